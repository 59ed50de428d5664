/** One try of one upload. It uses `XMLHttpRequest`, since `fetch` reports no upload progress. */
import type { Context } from 'typed-task-queue';

export interface Upload {
  type: 'upload';
  /** The same in every try, so that the server keeps one copy. */
  id: string;
  file: File;
}

/** A failure that a later try may not meet. */
export class TryLater extends Error {
  /** Milliseconds, if the server said how long. */
  readonly after: number | undefined;

  constructor(text: string, after?: number) {
    super(text);
    this.after = after;
  }
}

function failureOf(request: XMLHttpRequest): Error {
  if (request.status < 500) return new Error(request.responseText);
  const seconds = request.getResponseHeader('Retry-After') ?? '';
  const after = /^\d+$/.test(seconds) ? Number(seconds) * 1000 : undefined;
  return new TryLater(request.responseText, after);
}

export function send({ id, file }: Upload, { signal, progress }: Context): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded, total }) => progress(total > 0 ? loaded / total : 1);
    request.onload = () => (request.status === 201 ? resolve() : reject(failureOf(request)));
    request.onerror = () => reject(new TryLater('The server cannot be reached.'));
    request.onabort = () => reject(signal.reason);
    signal.addEventListener('abort', () => request.abort());
    request.open('PUT', `/uploads?${new URLSearchParams({ id, name: file.name })}`);
    request.send(file);
  });
}
