import { type Context, RetryLaterError } from 'typed-task-queue';

/**
 * `flake` fails all but its last try, and `later` asks once to be retried later. `spin` loops until
 * it is aborted, and `hang` for ever.
 */
export type Act = 'return' | 'wait' | 'throw' | 'flake' | 'later' | 'exit' | 'spin' | 'hang';

export type JobOf<Type> = { type: Type; id: number; act: Act };
export type Job = JobOf<'common'> | JobOf<'rare'>;

export const PLANNED = 'a planned failure';
export const FLAKE = 'try again';
export const TRIES = 3;
const HOLDS = ['message', 'group', 'type', 'queue'] as const;

/** Does the job's act, and counts its run in `ran`. */
export function work(
  job: Job,
  context: Pick<Context<Job>, 'attempt' | 'signal'>,
  ran: Uint8Array,
): Promise<void> | undefined {
  const { id, act } = job;
  if (act === 'later') {
    job.act = 'return';
    throw new RetryLaterError(5, { hold: HOLDS[id % HOLDS.length] });
  }
  // Only the last try counts: an earlier one that was lost or doubled shows there too.
  if (act === 'flake' && context.attempt < TRIES) throw FLAKE;
  Atomics.add(ran, id, 1);
  if (act === 'throw') throw PLANNED;
  if (act === 'exit') process.exit(1);
  while (act === 'spin') context.signal.throwIfAborted();
  while (act === 'hang');
  return act === 'wait' ? Promise.resolve() : undefined;
}
