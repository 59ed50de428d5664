/** Where a failure goes when no promise receives it. */
export type OnError<Message> = (error: unknown, message: Message) => void;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/**
 * Calls a user's callback, if there is one, and never throws. If the callback throws or rejects,
 * `failed` receives the error and the first argument.
 */
export function guard<A, B>(
  callback: ((first: A, second: B) => unknown) | undefined,
  first: A,
  second: B,
  failed: OnError<A>,
): void {
  try {
    const result = callback?.(first, second);
    if (isThenable(result)) reportRejection(result, first, failed);
  } catch (error) {
    failed(error, first);
  }
}

/** Separate from `guard`, which would otherwise allocate this closure's scope on every call. */
function reportRejection<A>(result: PromiseLike<unknown>, first: A, failed: OnError<A>): void {
  result.then(undefined, (error) => failed(error, first));
}

/** Makes a user's `onError` safe to call. If it fails too, both errors reach the console. */
export function reporter<Message>(onError: OnError<Message> = logError): OnError<Message> {
  return (error, message) => guard(onError, error, message, logError);
}

function logError(error: unknown, about: unknown): void {
  console.error(error, about);
}
