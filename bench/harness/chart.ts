export interface Bar {
  label: string;
  ratio: number;
}

const WIDTH = 860;
const LEFT = 330;
const TOP = 56;
const LINE = 18;
const TICKS = [0.1, 1, 10, 100];

function xOf(ratio: number): number {
  const clamped = Math.min(Math.max(ratio, 0.1), 100);
  return Math.round(LEFT + ((Math.log10(clamped) + 1) / 3) * (WIDTH - LEFT - 50));
}

function text(x: number, y: number, anchor: string, content: string): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${escaped}</text>`;
}

/** Ratios as bars on a logarithmic scale, from 1 to the right where we win and to the left where we lose. */
export function drawChart(bars: Bar[]): string {
  const height = TOP + bars.length * LINE + 12;
  const one = xOf(1);
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${xOf(tick)} ${TOP - 6}V${height - 8}" stroke="${tick === 1 ? '#555' : '#ddd'}"/>`,
    text(xOf(tick), TOP - 12, 'middle', `${tick}x`),
  ]);
  const rows = bars.flatMap(({ label, ratio }, index) => {
    const y = TOP + index * LINE;
    const x = xOf(ratio);
    const fill = ratio >= 1 ? '#2a7ab0' : '#d9772b';
    const end = Math.max(x, one);
    return [
      text(LEFT - 8, y + 11, 'end', label),
      `<rect x="${Math.min(x, one)}" y="${y + 1}" width="${Math.abs(x - one)}" height="12" fill="${fill}"/>`,
      text(end + 6, y + 11, 'start', String(Number(ratio.toPrecision(2)))),
    ];
  });
  const title = "The peer's cost divided by ours. Blue: we are faster. Orange: the peer is.";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(WIDTH / 2, 20, 'middle', title),
    ...grid,
    ...rows.filter(Boolean),
    '</svg>\n',
  ].join('\n');
}
