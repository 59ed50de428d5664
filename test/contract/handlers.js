// The handlers of the contract suite. They talk to the test through shared memory, so that they
// behave the same on this thread and on another.

export const GATES = 1024;

/** Notes the start, then waits if the message asks to be held. */
async function enter({ id, probe, hold, stubborn }, context) {
  const log = Atomics.add(probe, 0, 1);
  Atomics.store(probe, 1 + log, id + 1);
  if (!hold) return;
  const opened = Atomics.waitAsync(probe, GATES + id, 0).value;
  const { signal } = context;
  const aborted = new Promise((resolve) => {
    const note = () => resolve(Atomics.store(probe, 2 * GATES + id, 1));
    if (signal.aborted) note();
    else signal.addEventListener('abort', note);
  });
  await (stubborn ? opened : Promise.race([opened, aborted]));
  if (!stubborn) signal.throwIfAborted();
}

export const handlers = {
  async job(message, context) {
    await enter(message, context);
    return message.id;
  },
  echo: ({ payload }) => payload,
  number: (n) => n * 2,
  string: (text) => text.toUpperCase(),
  who: async (message, context) => {
    await enter(message, context);
    return context.workerId;
  },
  throws({ text }) {
    throw new Error(text);
  },
  async rejects({ text }) {
    throw new Error(text);
  },
  /** Counts the nodes of a binary tree, by submitting each child. */
  async tree({ depth }, { submit }) {
    if (depth === 0) return 1;
    const child = { type: 'tree', depth: depth - 1 };
    const [left, right] = await Promise.all([submit(child), submit(child)]);
    return 1 + left + right;
  },
  async fan(message, context) {
    await enter(message, context);
    await Promise.all(message.children.map((child) => context.push(child)));
  },
  both: ({ children }, { submit }) => Promise.all(children.map((child) => submit(child))),
  ask: ({ child }, context) => context.submit(child),
  constructor: () => 'constructor',
  ['__proto__']: () => '__proto__',
};
