/** A pipeline as the source of another. An item that neither handles is reported once. */
import { NOTHING, Reader, type ReportDrop } from '../sources/reader.js';
import { iterate } from './iterate.js';
import type { RunnablePlan, SourceFactory, SourceOutlet } from './plan.js';

/** An item that has left the inner pipeline, and how to report it if it is dropped. */
interface Output {
  readonly item: unknown;
  readonly reportDrop: ReportDrop | undefined;
}

export class NestedPipeline implements SourceFactory {
  readonly #plan: RunnablePlan;

  constructor(plan: RunnablePlan) {
    this.#plan = plan;
  }

  open(wake: () => void, outerReport: ReportDrop | undefined): SourceOutlet {
    const plan = this.#plan;
    // The outer `onDrop` is typed for this pipeline's output, so it cannot take just any source's
    // items.
    const onDrop = plan.onDrop ?? (plan.passesSourceItems ? outerReport : undefined);
    const toOutput = (item: unknown, innerReport: ReportDrop | undefined): Output => ({
      item,
      reportDrop: outerReport ?? innerReport,
    });
    return new OutputReader(
      { [Symbol.asyncIterator]: () => iterate({ ...plan, onDrop }, toOutput) },
      wake,
    );
  }
}

class OutputReader extends Reader {
  override reportDrop: ReportDrop | undefined = undefined;

  constructor(outputs: AsyncIterable<Output>, wake: () => void) {
    super(outputs, wake, (output) => {
      const { item, reportDrop } = output as Output;
      reportDrop?.(item);
    });
  }

  override poll(): unknown {
    const output = super.poll() as Output | typeof NOTHING;
    if (output === NOTHING) return NOTHING;
    this.reportDrop = output.reportDrop;
    return output.item;
  }
}
