/** An app's load: sixteen types of message, in a process where other queues have been at work. */
import {
  ArrayQueue,
  CircularBuffer,
  Deque,
  LinkedList,
  PriorityHeap,
  Stack,
  TaskQueue,
} from 'typed-task-queue';
import { add, seeded } from './workload.js';

const make = [
  (n: number) => ({ type: 'move', x: n, y: 1 }) as const,
  (n: number) => ({ type: 'chat', length: n }) as const,
  (n: number) => ({ type: 'hit', target: 2, damage: n, critical: false }) as const,
  (n: number) => ({ type: 'tick', frame: n }) as const,
  (n: number) => ({ type: 'spawn', entity: n, kind: 'rock' }) as const,
  (n: number) => ({ type: 'despawn', gone: n }) as const,
  (n: number) => ({ type: 'heal', health: n, over: 3 }) as const,
  (n: number) => ({ type: 'jump', height: n }) as const,
  (n: number) => ({ type: 'fire', angle: n, weapon: 'bow' }) as const,
  (n: number) => ({ type: 'reload', rounds: n }) as const,
  (n: number) => ({ type: 'pickup', item: n, slot: 1 }) as const,
  (n: number) => ({ type: 'drop', weight: n }) as const,
  (n: number) => ({ type: 'score', points: n, team: 'red' }) as const,
  (n: number) => ({ type: 'join', player: n }) as const,
  (n: number) => ({ type: 'leave', seat: n, kicked: true }) as const,
  (n: number) => ({ type: 'sound', volume: n }) as const,
];

export type AppMessage = ReturnType<(typeof make)[number]>;
type Of<Type> = Extract<AppMessage, { type: Type }>;

export const appHandlers = {
  move: (m: Of<'move'>) => add(m.x),
  chat: (m: Of<'chat'>) => add(m.length + 1),
  hit: (m: Of<'hit'>) => add(m.damage + 2),
  tick: (m: Of<'tick'>) => add(m.frame + 3),
  spawn: (m: Of<'spawn'>) => add(m.entity + 4),
  despawn: (m: Of<'despawn'>) => add(m.gone + 5),
  heal: (m: Of<'heal'>) => add(m.health + 6),
  jump: (m: Of<'jump'>) => add(m.height + 7),
  fire: (m: Of<'fire'>) => add(m.angle + 8),
  reload: (m: Of<'reload'>) => add(m.rounds + 9),
  pickup: (m: Of<'pickup'>) => add(m.item + 10),
  drop: (m: Of<'drop'>) => add(m.weight + 11),
  score: (m: Of<'score'>) => add(m.points + 12),
  join: (m: Of<'join'>) => add(m.player + 13),
  leave: (m: Of<'leave'>) => add(m.seat + 14),
  sound: (m: Of<'sound'>) => add(m.volume + 15),
};

export function handleApp(m: AppMessage): number {
  switch (m.type) {
    case 'move':
      return appHandlers.move(m);
    case 'chat':
      return appHandlers.chat(m);
    case 'hit':
      return appHandlers.hit(m);
    case 'tick':
      return appHandlers.tick(m);
    case 'spawn':
      return appHandlers.spawn(m);
    case 'despawn':
      return appHandlers.despawn(m);
    case 'heal':
      return appHandlers.heal(m);
    case 'jump':
      return appHandlers.jump(m);
    case 'fire':
      return appHandlers.fire(m);
    case 'reload':
      return appHandlers.reload(m);
    case 'pickup':
      return appHandlers.pickup(m);
    case 'drop':
      return appHandlers.drop(m);
    case 'score':
      return appHandlers.score(m);
    case 'join':
      return appHandlers.join(m);
    case 'leave':
      return appHandlers.leave(m);
    case 'sound':
      return appHandlers.sound(m);
  }
}

export function makeAppMessages(count: number): { messages: AppMessage[]; expected: number } {
  const random = seeded();
  let expected = 0;
  const messages = Array.from({ length: count }, (_, i) => {
    const kind = Math.floor(random() * make.length);
    expected += (i & 63) + kind;
    return (make[kind] as (typeof make)[number])(i & 63);
  });
  return { messages, expected };
}

/** They stay alive while the queue under test runs. */
const neighbours: unknown[] = [];

/** Works six other queues: one on each container, each with types and handlers of its own. */
export async function workOtherQueues(): Promise<void> {
  type Typed = { type: string };
  const containers = [ArrayQueue, LinkedList, Deque, Stack, PriorityHeap].map((Kind) => new Kind());
  for (const [n, container] of [...containers, new CircularBuffer(1024)].entries()) {
    const own = [() => n, async (_: Typed) => n, (m: Typed) => m.type, (_: Typed) => {}];
    const table = Object.fromEntries(
      own.map((_, i) => [`own${n}-${i}`, own[(i + n) % 4] as (m: Typed) => unknown]),
    );
    const queue = new TaskQueue<typeof container, [Typed]>(table, { container, workers: 2 });
    const theirs = Object.keys(table).map((type) => ({ type, [type]: n }));
    for (let i = 0; i < 20_000; i++) await queue.push(theirs[i % 4] as Typed);
    await queue.submit(theirs[0] as Typed);
    neighbours.push(queue);
  }
}
