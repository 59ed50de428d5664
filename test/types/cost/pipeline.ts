// test/slow/type-cost.test.ts describes the format of this file.

const items = (each) => `
  import { withRetry } from 'typed-task-queue';
  import { P } from 'typed-task-queue/bus';
  import { merge, type Pipeline, pipeline } from 'typed-task-queue/pipeline';
  ${each((n) => `interface M${n} { type: 't${n}'; id: number; f${n}: number }`)}
  type Message = ${each((n) => `| M${n}`)};
  declare const source: Message[];
  const items: Pipeline<Message> = pipeline(source);`;

export const scenarios = {
  'pipeline stages': {
    limits: [6000, 7500, 13_500],
    program: (each) => `${items(each)}
      const stage = pipeline<Message>().tap((m) => m.id).drop(1).filter((m) => m.id > 0);
      merge(items, source).through(stage).map(async (m) => m, { key: (m) => m.type })
        .flatMap((m) => [m]).scan((_, m) => [m], source).batch(2).tee(2)[0].toArray();`,
  },
  'pipeline dispatch': {
    limits: [9500, 35_000, 149_000],
    program: (each) => `${items(each)}
      items.dispatch({ ${each((n) => `t${n}: (m, { index }) => m.f${n} + index,`)} }).toArray();`,
  },
  'pipeline dispatch with a result type for each handler': {
    limits: [11_000, 46_000, 202_000],
    program: (each) => `${items(each)}
      items
        .dispatch(
          { ${each((n) => `t${n}: withRetry(async (m) => m, { attempts: 2 }),`)} },
          { discriminant: 'type', workers: 2 },
        )
        .toArray();`,
  },
  'pipeline patterns with a type': {
    limits: [20_500, 50_500, 184_000],
    program: (each) => `${items(each)}
      items.filter({ type: 't1' }).map((m) => m.f1);
      items.takeWhile({ type: 't2', f2: P.number.gt(0) }).map((m) => m.f2);
      items.find({ type: 't3', id: 1 }).then((m) => m?.f3);`,
  },
  'pipeline patterns with no literal type': {
    limits: [20_500, 46_500, 162_500],
    program: (each) => `${items(each)}
      items.filter({ id: P.number.gt(0) }).map((m) => m.id);
      items.filter({ type: P.union('t1', 't2') }).map((m) => m.id);`,
  },
};
