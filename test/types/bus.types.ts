import type * as threads from 'node:worker_threads';
import {
  type Context,
  createQueue,
  type Deque,
  type Returns,
  TaskQueue,
  withRetry,
} from 'typed-task-queue';
import {
  type BusFor,
  type BusMiddleware,
  bridge,
  EventBus,
  type MessagesFrom,
  P,
  route,
} from 'typed-task-queue/bus';
import { pipeline, type StageContext } from 'typed-task-queue/pipeline';
import { expectTypeOf } from 'vitest';

interface Move {
  type: 'move';
  x: number;
}
type Chat = { type: 'chat'; text: string; to?: string };
type Hit = { type: 'hit'; critical: boolean; damage: number };
type Message = Move | Chat | Hit;

// Types and patterns narrow.
const bus = new EventBus<Message>({ onError: (_, m) => expectTypeOf(m).toEqualTypeOf<Message>() });
bus.on('move', (m) => expectTypeOf(m).toEqualTypeOf<Move>());
bus.once({ type: 'chat' }, (m) => expectTypeOf(m).toEqualTypeOf<Chat>());
bus.on({ type: 'chat', to: P.string }, (m) => expectTypeOf(m.to).toEqualTypeOf<string>());
bus.on({ type: 'hit', critical: true }, (m) => expectTypeOf(m.critical).toEqualTypeOf<true>());
bus.on({ type: P.union('move', 'hit') }, (m) => expectTypeOf(m).toEqualTypeOf<Move | Hit>());
bus.on({ type: 'move', x: P.when((x) => x > 0) }, (m) => expectTypeOf(m.x).toBeNumber());
bus.on(P._, (m) => expectTypeOf(m).toEqualTypeOf<Message>());
expectTypeOf(bus.waitFor('hit', { timeout: 1 })).toEqualTypeOf<Promise<Hit>>();
for await (const m of bus.stream('chat', { onDrop: ({ text }) => text })) {
  expectTypeOf(m).toEqualTypeOf<Chat>();
}
new EventBus<[Move, Chat]>().emit({ type: 'move', x: 1 });
new EventBus<number | Move>().on('number', (n) => expectTypeOf(n).toBeNumber());
new EventBus().on('anything', (m) => expectTypeOf(m).toBeUnknown());

// @ts-expect-error an unknown type
bus.on('jump', () => {});
// @ts-expect-error an unknown type in a pattern
bus.on({ type: 'jump' }, () => {});
// @ts-expect-error a field of the wrong type
bus.on({ type: 'move', x: 'far' }, () => {});
// @ts-expect-error a listener for another message
bus.on('move', (_: Chat) => {});
// @ts-expect-error a wrong payload
bus.emit({ type: 'move', text: 'hi' });
// @ts-expect-error a missing field
bus.post({ type: 'chat' });
// @ts-expect-error emit cannot wait
bus.stream('move', { overflow: 'block' });

// Another discriminant.
type Shape = { kind: 1; side: number } | { kind: 2; radius: number };
new EventBus<Shape, 'kind'>({ discriminant: 'kind' }).on(2, (m) => m.radius);
// @ts-expect-error the option must be given too
new EventBus<Shape, 'kind'>();

// Routes narrow, and the results add up.
const partial = route<Message>()
  .with({ type: 'move' }, (m) => m.x)
  .with({ type: 'chat' }, (m) => m.text)
  .with({ type: 'hit', critical: true }, (m) => m.critical);
const whole = partial.with({ type: 'hit', critical: false }, () => null).exhaustive();
expectTypeOf(whole).toEqualTypeOf<(message: Message) => number | string | true | null>();
partial.otherwise((m) => expectTypeOf(m.critical).toEqualTypeOf<false>());
partial.with(P._, () => 0).exhaustive();
route<'on' | 'off' | number>()
  .with('on', (m) => expectTypeOf(m).toEqualTypeOf<'on'>())
  .with('off', () => 0)
  .with(P.number, (n) => n + 1)
  .exhaustive();

// @ts-expect-error a hit that is not critical has no route
partial.exhaustive();
// @ts-expect-error a guard covers nothing for sure
partial.with({ type: 'hit', damage: P.number.gt(0) }, () => 0).exhaustive();
// @ts-expect-error nor does a predicate
partial.with({ type: 'hit', damage: P.when((n) => n > 0) }, () => 0).exhaustive();
// @ts-expect-error every move is taken by an earlier route
partial.with({ type: 'move' }, () => 0);

// The handler fits wherever its routes' needs are met.
bus.on(P._, whole);
pipeline<Message>().map(whole);
expectTypeOf(createQueue(whole).submit({ type: 'move', x: 1 })).toEqualTypeOf<
  Promise<number | string | true | null>
>();
const withContext = route<Message>()
  .with({ type: 'move' }, (_, { push }) => push({ type: 'chat', text: 'moved' }))
  .with(
    { type: 'chat' },
    withRetry(async (m) => m.text.length, { attempts: 2 }),
  )
  .otherwise(() => {});
expectTypeOf(withContext).parameter(1).toExtend<Context<Message>>();
new TaskQueue<Deque, Message>(withContext);
// @ts-expect-error a listener gets no context
bus.on(P._, withContext);
pipeline<Message>().map(route<Message, StageContext>().otherwise((_, { index }) => index));

// A generic function can pass a type and its listener on.
type Of<Type> = Extract<Message, { type: Type }>;
export const listen = <Type extends Message['type']>(type: Type, hear: (m: Of<Type>) => void) => {
  bus.on(type, hear);
  bus.once(type, hear);
  bus.waitFor(type).then(hear);
  return bus.stream(type) satisfies AsyncIterable<Of<Type>>;
};
const wide = new EventBus<{ type: 'a' | 'b'; n: number } | Move | number>();
wide.on('a', ({ n }) => expectTypeOf(n).toBeNumber());
// @ts-expect-error a listener for another message, where two types share one
wide.on('a', (_: Move) => {});
// @ts-expect-error and for a primitive
wide.on('number', (_: Move) => {});

// Wildcards narrow.
type Account = { type: 'user.in'; name: string } | { type: 'user.out' };
new EventBus<Account | Move>().on({ type: P.string.startsWith('user.') }, (m) =>
  expectTypeOf(m).toEqualTypeOf<Account>(),
);

// Waiting for listeners, retaining and counting.
expectTypeOf(bus.emitAsync({ type: 'move', x: 1 })).toEqualTypeOf<Promise<void>>();
expectTypeOf(new EventBus<Message>({ retain: ['move'] }).last('move')).toEqualTypeOf<
  Move | undefined
>();
expectTypeOf(new EventBus({ retain: ['any', 1] }).last('any')).toBeUnknown();
expectTypeOf(bus.listenerCount('hit') + bus.listenerCount()).toBeNumber();
// @ts-expect-error a missing field
bus.emitAsync({ type: 'move' });
// @ts-expect-error an unknown type to retain
new EventBus<Message>({ retain: ['jump'] });
// @ts-expect-error an unknown type
bus.last('jump');
// @ts-expect-error an unknown type
bus.listenerCount('jump');

// Middleware gets the union, and one for `unknown` fits every bus.
const passOn: BusMiddleware = (_, next) => next();
new EventBus<Message>({
  use: [passOn, (m, next) => (m.type === 'move' ? expectTypeOf(m).toEqualTypeOf<Move>() : next())],
});
// @ts-expect-error a middleware for one message alone
new EventBus<Message>({ use: [(_: Move) => {}] });
// @ts-expect-error next takes no message
new EventBus<Message>({ use: [(m, next) => next(m)] });

// A bridge takes Node's ports and the web's.
declare const ports: (
  | BroadcastChannel
  | MessagePort
  | Worker
  | threads.BroadcastChannel
  | threads.MessagePort
  | threads.Worker
)[];
for (const port of ports)
  expectTypeOf(bridge(bus, port)).toEqualTypeOf<(() => void) & Disposable>();
declare const port: MessagePort;
bridge(bus, port, 'chat');
bridge(bus, port, { type: P.union('move', 'hit') });
bridge(new EventBus<Shape, 'kind'>({ discriminant: 'kind' }), port, 2);
// @ts-expect-error an unknown type
bridge(bus, port, 'jump');
// @ts-expect-error an unknown type in a pattern
bridge(bus, port, { type: 'jump' });
// @ts-expect-error a port that is none
bridge(bus, new EventTarget());

// An event map becomes a union.
interface Events {
  login: { user: string; admin?: boolean };
  logout: undefined;
}
type Login = { type: 'login'; user: string; admin?: boolean };
expectTypeOf<MessagesFrom<Events>>().toEqualTypeOf<Login | { type: 'logout' }>();
// biome-ignore lint/suspicious/noConfusingVoidType: event maps are written this way
expectTypeOf<MessagesFrom<{ ping: void }, 'kind'>>().toEqualTypeOf<{ kind: 'ping' }>();
expectTypeOf<MessagesFrom<{ pick: { id: number } | { name: string } }>>().toEqualTypeOf<
  { type: 'pick'; id: number } | { type: 'pick'; name: string }
>();
const mapped = new EventBus<MessagesFrom<Events>>();
mapped.on('login', (m) => expectTypeOf(m).toEqualTypeOf<Login>());
mapped.emit({ type: 'logout' });
// @ts-expect-error a missing field
mapped.emit({ type: 'login' });
// Payloads that fit, beside one that does not.
type Mixed = { ok: { type: 'ok'; n: number }; none: null; done: () => void; count: number };
const mixed = new EventBus<MessagesFrom<Mixed>>();
mixed.on('ok', ({ n }) => expectTypeOf(n).toBeNumber());
mixed.emit({ type: 'none' });
mixed.emit({ type: 'done' });

// Removing listeners, taking a post back, and `using`.
bus.off('chat', (_: Chat) => {});
bus.clear('chat');
new EventTarget().addEventListener('close', bus.clear.bind(bus));
bus.post({ type: 'move', x: 1 }, { delay: 1, signal: AbortSignal.abort() });
new EventBus<Message>({ nested: 'inline' });
{
  using _on = bus.on('chat', () => {});
  using _once = bus.once({ type: 'chat' }, () => {});
  using _bridge = bridge(bus, port);
  await using _stream = bus.stream('chat');
}
// @ts-expect-error an unknown type
bus.off('jump', () => {});
// @ts-expect-error an unknown type
bus.clear('jump');
// @ts-expect-error an unknown rule
new EventBus<Message>({ nested: true });

// A module that knows fewer messages.
function chatModule(chats: BusFor<Chat>) {
  chats.on('chat', (m) => expectTypeOf(m).toEqualTypeOf<Chat>());
  chats.emit({ type: 'chat', text: 'hi' });
  chats.waitFor('chat').then(({ text }) => text);
  // @ts-expect-error a type that it does not know
  chats.on('move', () => {});
  // @ts-expect-error a listener for another message
  chats.on('chat', (_: Move) => {});
  // @ts-expect-error a pattern could match other messages
  chats.on(P._, () => {});
}
chatModule(bus);
chatModule(new EventBus<[Chat, Move]>());
// @ts-expect-error this bus has no chats
chatModule(new EventBus<Move | Hit>());
// @ts-expect-error its chats are different
chatModule(new EventBus<{ type: 'chat'; text: number }>());
new EventBus<Shape, 'kind'>({ discriminant: 'kind' }) satisfies BusFor<
  { kind: 1; side: number },
  'kind'
>;

// A class that is generic in its messages.
class Store<M extends { type: string }> {
  readonly #bus: BusFor<M> = new EventBus<[M]>();

  on<K extends M['type']>(type: K, listener: (message: Extract<M, { type: K }>) => void) {
    return this.#bus.on(type, listener);
  }

  next<K extends M['type']>(type: K): Promise<Extract<M, { type: K }>> {
    return this.#bus.waitFor(type);
  }

  emit(message: M) {
    this.#bus.emit(message);
  }
}
new Store<Message>().on('move', (m) => expectTypeOf(m).toEqualTypeOf<Move>());

// Generic payloads and types, and a bus of `any`.
export const value = <T>(values: EventBus<{ type: 'value'; value: T } | Move>): Promise<T> =>
  values.waitFor('value').then((m) => m.value);
export const named = <T extends string>(one: EventBus<{ type: T; n: number }>, type: T) =>
  one.on(type, (m) => m.n);
// biome-ignore lint/suspicious/noExplicitAny: users opt out of types this way
new EventBus<any>().on({ type: 'a' }, (m) => m.anything);

// `Returns` changes nothing for a bus or a route.
type Resize = { type: 'resize'; width: number } & Returns<number>;
const resizes = new EventBus<Resize | Move>();
resizes.emit({ type: 'resize', width: 1 });
resizes.on('resize', (m) => expectTypeOf(m).toEqualTypeOf<Resize>());
resizes.on({ type: 'resize', width: P.number.gt(0) }, (m) => expectTypeOf(m.width).toBeNumber());
// @ts-expect-error a misspelt field
resizes.on({ type: 'resize', widht: 1 }, () => {});
route<Resize | Move>()
  .with({ type: 'resize' }, ({ width }) => width)
  .with({ type: 'move' }, ({ x }) => x)
  .exhaustive();
