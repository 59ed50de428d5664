import { expect, it, onTestFinished, vi } from 'vitest';
import { CircularBuffer, Deque, PriorityHeap, Stack, withRetry } from '../../src/index.js';
import { gate, range, track, turn } from '../support/tools.js';
import { fail, holder, record, rig, waitingIn } from './rig.js';

const boom = new Error('boom');
const retry = { attempts: 2, backoff: 100 };

/** A queue whose message `a` has failed once, and waits for its second try. */
async function failedOnce(options, others = []) {
  const held = holder();
  const made = rig(held.handle, { retry, ...options });
  const result = track(made.queue.submit({ name: 'a' }));
  await turn();
  for (const name of others) made.queue.push({ name });
  await held.end('a', boom);
  return { ...held, ...made, result };
}

it('passes on only the last failure, and counts the message once', async () => {
  const { queue, errors } = rig((_, { attempt }) => fail(attempt), {
    retry: { attempts: 3, backoff: 0 },
  });
  queue.push('pushed');
  await expect(queue.submit('submitted')).rejects.toBe(3);
  expect(errors).toEqual([[3, 'pushed']]);
  expect(queue.stats()).toMatchObject({ accepted: 2, failed: 2, completed: 0 });
});

it('frees the worker between tries, and then takes its old place', async () => {
  const { queue, started, pass, end } = await failedOnce({}, ['b', 'c']);
  expect(waitingIn(queue)).toEqual([{ name: 'a' }, { name: 'c' }]);
  await pass(100);
  await end('b');
  expect(started).toEqual(['a', 'b', 'a']);
});

it.each([
  [Deque, 'old a new'],
  [PriorityHeap, 'old a new'],
  [Stack, 'new a old'],
])('finds its place although an observer came while it ran: %#', async (Container, order) => {
  const { handle, end } = holder();
  const { queue } = rig(handle, { retry, container: new Container() });
  queue.push({ name: 'old' }, { delay: 100 });
  queue.push({ name: 'a' });
  await turn();
  queue.push({ name: 'new' }, { delay: 100 });
  record(queue);
  await end('a', boom);
  expect(waitingIn(queue).map(({ name }) => name)).toEqual(order.split(' '));
});

it('keeps its turn in its key', async () => {
  const { started, pass, end } = await failedOnce({ workers: 2, key: () => 'one' }, ['b']);
  await pass(99);
  expect(started).toEqual(['a']);
  await pass(1);
  await end('a');
  expect(started).toEqual(['a', 'a', 'b']);
});

it('counts each try against the rate limit', async () => {
  const { started, pass } = await failedOnce({ rateLimit: { count: 1, per: 500 } });
  await pass(499);
  expect(started).toEqual(['a']);
  await pass(1);
  expect(started).toEqual(['a', 'a']);
});

it('comes back to a full queue, and blocked pushes wait for real room', async () => {
  const { handle, end } = holder();
  const { queue } = rig(handle, { retry, container: new CircularBuffer(1) });
  for (const name of 'abc') queue.push({ name });
  await turn();
  queue.pause();
  await end('a', boom);
  expect(waitingIn(queue)).toEqual([{ name: 'a' }, { name: 'b' }]);
  queue.cancel(({ name }) => name === 'b');
  expect(queue.stats()).toMatchObject({ waiting: 1, blocked: 1, dropped: 0 });
});

it.each(['cancel', 'abort'])('is handed back by %s between tries', async (member) => {
  const { queue, started, pass, result } = await failedOnce();
  expect(await queue[member]()).toEqual([{ name: 'a' }]);
  await pass(100);
  expect(result.value.name).toBe('DroppedError');
  expect(started).toEqual(['a']);
});

it('is waited for by close', async () => {
  const { queue, pass, end, result } = await failedOnce();
  const closing = track(queue.close());
  await pass(100);
  expect(closing.state).toBe('pending');
  await end('a');
  expect([closing.state, result.state]).toEqual(['resolved', 'resolved']);
});

it('does not try again after its signal was aborted', async () => {
  const { handle, end } = holder();
  const { queue, errors } = rig(handle, { retry });
  queue.push({ name: 'a' });
  await turn();
  queue.cancel();
  await end('a', boom);
  expect([queue.size, errors]).toEqual([0, [[boom, { name: 'a' }]]]);
});

it('gives when and backoff the error and the try', async () => {
  const asked = [];
  const { queue, pass } = rig((_, { attempt }) => fail({ retryAfter: attempt * 10 }), {
    retry: {
      attempts: Infinity,
      when: (error, attempt) => asked.push([error.retryAfter, attempt]) < 3,
      backoff: (attempt, error) => error.retryAfter + attempt,
    },
  });
  const events = record(queue);
  const result = track(queue.submit(0));
  await pass(11);
  await pass(22);
  expect(result.value).toEqual({ retryAfter: 30 });
  expect(asked.join(' ')).toBe('10,1 20,2 30,3');
  expect(events.flatMap(({ type, delay }) => (type === 'retrying' ? delay : []))).toEqual([11, 22]);
});

it('gives the backoff of withRetry the error too', async () => {
  const seen = [];
  const backoff = (...given) => seen.push(given) && 0;
  const { queue } = rig(withRetry(() => fail(boom), { attempts: 2, backoff }));
  await expect(queue.submit(0)).rejects.toBe(boom);
  expect(seen).toEqual([[1, boom]]);
});

it('doubles the default backoff from 100 up to 30,000, less up to half', async () => {
  const { queue, pass } = rig(() => fail(boom), { retry: { attempts: 12 } });
  const events = record(queue);
  queue.push(0);
  for (const _ of range(11)) await pass(30_000);
  const delays = events.flatMap(({ type, delay }) => (type === 'retrying' ? delay : []));
  expect(delays).toHaveLength(11);
  for (const [index, delay] of delays.entries()) {
    const most = Math.min(100 * 2 ** index, 30_000);
    expect(delay).toBeGreaterThanOrEqual(most / 2);
    expect(delay).toBeLessThanOrEqual(most);
  }
});

it('runs on while an async when decides, and obeys an abort meanwhile', async () => {
  const verdict = gate();
  const { queue, result } = await failedOnce({ retry: { ...retry, when: () => verdict.promise } });
  expect(queue.stats()).toMatchObject({ running: 1, waiting: 0 });
  const aborting = queue.abort();
  verdict.open(true);
  expect(await aborting).toEqual([]);
  expect((await result.done).value).toBe(boom);
});

it.each([
  [{ when: () => fail(new Error('from when')) }, 'from when'],
  [{ when: async () => fail(new Error('from when')) }, 'from when'],
  [{ backoff: () => fail(new Error('from backoff')) }, 'from backoff'],
  [{ backoff: () => Number.NaN }, 'backoff must be 0 or more milliseconds, but got NaN.'],
])('fails the message whose policy is broken: %#', async (broken, text) => {
  const { result, started } = await failedOnce({ retry: { ...retry, ...broken } }, ['b']);
  expect(result.value.message).toBe(text);
  expect(started).toEqual(['a', 'b']);
});

it.each([
  [3, 'retry must be an object, but got 3.'],
  [{}, /retry\.attempts .* got undefined/],
  [{ attempts: 0 }, /retry\.attempts .* got 0/],
  [{ attempts: 2, backoff: '1s' }, /retry\.backoff .* got "1s"/],
  [{ attempts: 2, when: true }, 'retry.when must be a function, but got true.'],
  [{ attempts: 2, delay: 5 }, /one of attempts, backoff, when, but got "delay"/],
])('refuses retry: %j', (bad, text) => {
  expect(() => rig(() => {}, { retry: bad })).toThrow(text);
});

it('spreads the default backoff in the same way in every run on a clock', () => {
  function play() {
    const times = [];
    const { queue, clock } = rig(
      (n, { attempt }) => (attempt === 1 ? fail(boom) : times.push([n, clock.now()])),
      { workers: 0, retry: { attempts: 2 } },
    );
    for (const n of range(5)) queue.tryPush(n);
    for (; clock.now() <= 100; clock.advance(1)) queue.drain();
    return times;
  }
  const times = play();
  expect(new Set(times.map(([, time]) => time)).size).toBe(5);
  expect(play()).toEqual(times);
});

it('spreads the default backoff by chance in real time', async () => {
  vi.useFakeTimers();
  const random = vi.spyOn(Math, 'random');
  onTestFinished(() => {
    random.mockRestore();
    vi.useRealTimers();
  });
  const { queue } = rig(() => fail(boom), { clock: undefined, workers: 0, retry: { attempts: 2 } });
  const events = record(queue);
  for (const chance of [0, 1]) {
    random.mockReturnValue(chance);
    queue.tryPush('a');
    queue.drain();
  }
  const delays = events.filter(({ type }) => type === 'retrying').map(({ delay }) => delay);
  expect(new Set(delays)).toEqual(new Set([50, 100]));
});

it('keeps the order of a sort among messages that wait for their next try', async () => {
  const { queue } = rig(() => fail(boom), { retry, workers: 0 });
  for (const message of 'abc') queue.tryPush(message);
  queue.drain();
  queue.tryPush('d');
  for (const order of ['bcad', 'dbca']) {
    queue.accessQueue((view) => view.sort((x, y) => order.indexOf(x) - order.indexOf(y)));
    expect(waitingIn(queue)).toEqual([...order]);
  }
});
