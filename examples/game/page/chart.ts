import { colour, penOf, write } from './dom.js';

const WIDTH = 520;
const HEIGHT = 96;
/** Room for the labels of the scale. */
const LEFT = 52;
const PADDING = 7;
const SAMPLES = 100;

export interface ChartOptions<Name> {
  /** Each is the id of a readout in the legend, and the name of a colour. */
  series: Name[];
  /** The values that get a grid line. The last is the top of the scale. */
  ticks: number[];
  logarithmic?: boolean;
  decimals?: number;
}

/** A scrolling line chart, with the newest values written in its legend. */
export class Chart<Name extends string> {
  readonly #pen: CanvasRenderingContext2D;
  readonly #options: ChartOptions<Name>;
  readonly #samples: Record<Name, number>[] = [];

  constructor(id: string, options: ChartOptions<Name>) {
    this.#pen = penOf(id, WIDTH, HEIGHT);
    this.#options = options;
  }

  add(sample: Record<Name, number>): void {
    if (this.#samples.push(sample) > SAMPLES) this.#samples.shift();
    this.#pen.clearRect(0, 0, WIDTH, HEIGHT);
    this.#drawScale();
    for (const name of this.#options.series) {
      this.#drawLine(name);
      write(name, sample[name], this.#options.decimals);
    }
  }

  #drawScale(): void {
    const pen = this.#pen;
    pen.font = '11px system-ui, sans-serif';
    pen.textAlign = 'right';
    pen.textBaseline = 'middle';
    for (const tick of this.#options.ticks) {
      pen.fillStyle = colour('line');
      pen.fillRect(LEFT, Math.round(this.#yOf(tick)), WIDTH, 1);
      pen.fillStyle = colour('muted');
      pen.fillText(String(tick), LEFT - 6, this.#yOf(tick));
    }
  }

  #drawLine(name: Name): void {
    const pen = this.#pen;
    const step = (WIDTH - LEFT) / (SAMPLES - 1);
    pen.strokeStyle = colour(name);
    pen.lineWidth = 2;
    // The last series often equals the one before it, which must still show through.
    pen.setLineDash(name === this.#options.series.at(-1) ? [4, 3] : []);
    pen.lineJoin = 'round';
    pen.beginPath();
    this.#samples.forEach((sample, index, { length }) => {
      pen.lineTo(WIDTH - (length - 1 - index) * step, this.#yOf(sample[name]));
    });
    pen.stroke();
  }

  #yOf(value: number): number {
    const { ticks, logarithmic } = this.#options;
    const scale = logarithmic ? Math.log1p : Number;
    const share = Math.min(scale(value) / scale(Math.max(...ticks)), 1);
    return HEIGHT - PADDING - share * (HEIGHT - 2 * PADDING);
  }
}
