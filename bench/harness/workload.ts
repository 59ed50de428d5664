/** The messages that every row uses: four shapes, in seeded random order. */
export type Move = { type: 'move'; x: number; y: number };
export type Chat = { type: 'chat'; text: string };
export type Hit = { type: 'hit'; target: number; damage: number; critical: boolean };
export type Tick = { type: 'tick'; frame: number };
export type Message = Move | Chat | Hit | Tick;

/** A small seeded generator of numbers from 0 up to 1. */
export function seeded(seed = 1): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

export function makeMessages(count: number): Message[] {
  const random = seeded();
  return Array.from({ length: count }, (_, i): Message => {
    const n = i & 63;
    const pick = random();
    if (pick < 0.25) return { type: 'move', x: n, y: 1 };
    if (pick < 0.5) return { type: 'chat', text: n & 1 ? 'hello' : 'hi' };
    if (pick < 0.75) return { type: 'hit', target: n, damage: 3, critical: n > 31 };
    return { type: 'tick', frame: n };
  });
}

const state = { sum: 0 };

export function add(amount: number): number {
  state.sum += amount;
  return amount;
}

/** What the handlers have added up since the last call. */
export function takeChecksum(): number {
  const { sum } = state;
  state.sum = 0;
  return sum;
}

export const handlers = {
  move: (m: Move) => add(m.x + m.y),
  chat: (m: Chat) => add(m.text.length),
  hit: (m: Hit) => add(m.critical ? m.damage * 2 : m.damage),
  tick: (m: Tick) => add(m.frame),
};

export const asyncHandlers = {
  move: async (m: Move) => add(m.x + m.y),
  chat: async (m: Chat) => add(m.text.length),
  hit: async (m: Hit) => add(m.critical ? m.damage * 2 : m.damage),
  tick: async (m: Tick) => add(m.frame),
};

/** Routing for the peers that have none. */
export function handle(m: Message): number {
  switch (m.type) {
    case 'move':
      return handlers.move(m);
    case 'chat':
      return handlers.chat(m);
    case 'hit':
      return handlers.hit(m);
    case 'tick':
      return handlers.tick(m);
  }
}

export function handleAsync(m: Message): Promise<number> {
  switch (m.type) {
    case 'move':
      return asyncHandlers.move(m);
    case 'chat':
      return asyncHandlers.chat(m);
    case 'hit':
      return asyncHandlers.hit(m);
    case 'tick':
      return asyncHandlers.tick(m);
  }
}

/** The right checksum, worked out without the handlers so that it does not warm them up. */
export function checksumOf(messages: readonly Message[]): number {
  let sum = 0;
  for (const m of messages) {
    if (m.type === 'move') sum += m.x + m.y;
    else if (m.type === 'chat') sum += m.text.length;
    else if (m.type === 'hit') sum += m.critical ? m.damage * 2 : m.damage;
    else sum += m.frame;
  }
  return sum;
}
