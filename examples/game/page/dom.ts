/** The element with an id, checked to be of the kind that the caller needs. */
export function element<E extends HTMLElement>(id: string, Kind: new () => E): E {
  const found = document.getElementById(id);
  if (!(found instanceof Kind)) throw new Error(`The page has no ${Kind.name} with the id ${id}.`);
  return found;
}

export function write(id: string, value: number, decimals = 0): void {
  element(id, HTMLElement).textContent = value.toFixed(decimals);
}

/** The pen of a canvas, set up to draw in CSS pixels at the screen's own sharpness. */
export function penOf(id: string, width: number, height: number): CanvasRenderingContext2D {
  const canvas = element(id, HTMLCanvasElement);
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext('2d');
  if (!pen) throw new Error('This browser cannot draw on a canvas.');
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

/** A colour from the style sheet, so that a line and its legend cannot differ. */
export function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}
