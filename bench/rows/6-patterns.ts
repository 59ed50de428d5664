/** 32 patterns over 8 types. Each type has two literals, a guard, and a pattern for the rest. */
import { match } from 'ts-pattern';
import { P, route } from 'typed-task-queue/bus';
import { type Measure, type Row, timed } from '../harness/row.js';
import { add, seeded, takeChecksum } from '../harness/workload.js';

const COUNT = 16_384;
const TYPES = ['move', 'chat', 'hit', 'tick', 'spawn', 'score', 'heal', 'drop'];
const ZONES = ['north', 'south', 'east', 'west'];

interface Message {
  type: string;
  zone: string;
  level: number;
  actor: { bot: boolean };
}

type Handler = (message: Message) => number;

/** What the two builders have in common. The table is data, so exhaustiveness is not checked. */
interface Builder<Result> {
  with(pattern: unknown, handler: Handler): Builder<Result>;
  exhaustive(): Result;
}

/** Both sides get the patterns ready-made, which spares `match` making them for each message. */
const cases = TYPES.flatMap((type) => [
  { type, zone: 'north' },
  { type, zone: 'south', actor: { bot: true } },
  { type, level: P.number.gte(48) },
  { type },
]).map((pattern, index) => ({ pattern, handler: (m: Message) => add(m.level + index) }));

function withCases<Result>(start: unknown): Result {
  let builder = start as Builder<Result>;
  for (const { pattern, handler } of cases) builder = builder.with(pattern, handler);
  return builder.exhaustive();
}

/** The index of the first case that matches, worked out by hand. */
function caseOf({ type, zone, level, actor }: Message): number {
  const first = [zone === 'north', zone === 'south' && actor.bot, level >= 48, true].indexOf(true);
  return TYPES.indexOf(type) * 4 + first;
}

function patterns(setup: () => Handler): Measure {
  return () => {
    const random = seeded();
    const pick = (names: string[]): string => names[Math.floor(random() * names.length)] as string;
    const messages = Array.from({ length: COUNT }, (_, i): Message => {
      const type = pick(TYPES);
      const shared = { type, zone: pick(ZONES), level: i & 63, actor: { bot: random() < 0.5 } };
      // A field named for the type gives each type a shape of its own.
      return Object.assign(shared, { [type]: true });
    });
    const handle = setup();
    return timed({
      messages: COUNT,
      expected: messages.reduce((sum, message) => sum + message.level + caseOf(message), 0),
      round() {
        for (const message of messages) handle(message);
        return takeChecksum();
      },
    });
  };
}

export default [
  {
    name: 'patterns',
    ours: patterns(() => withCases(route<Message>())),
    peers: [
      {
        name: 'ts-pattern match',
        measure: patterns(() => (message) => withCases(match(message))),
      },
    ],
  },
] satisfies Row[];
