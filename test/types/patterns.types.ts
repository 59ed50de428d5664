import type { TypeOrPattern } from 'typed-task-queue/bus';
import { EventBus, type Matching, P, type PatternOf, route } from 'typed-task-queue/bus';
import type { Pipeline } from 'typed-task-queue/pipeline';
import { expectTypeOf } from 'vitest';

type Chat = { type: 'chat'; id: string; text: string; from?: { name: string } };
type Hit = { type: 'hit'; id: number; critical: boolean; targets: { name: string }[] };
type Message = Chat | Hit;

const bus = new EventBus<Message>();
const ignore = () => {};

// A pattern that can never match is an error, wherever a pattern is taken.
// @ts-expect-error a misspelt field
bus.on({ type: 'chat', txet: 'hi' }, ignore);
// @ts-expect-error in once
bus.once({ type: 'chat', txet: 'hi' }, ignore);
// @ts-expect-error in waitFor
bus.waitFor({ type: 'chat', txet: 'hi' });
// @ts-expect-error in stream
bus.stream({ type: 'chat', txet: 'hi' });
// @ts-expect-error in a route
route<Message>().with({ type: 'chat', txet: 'hi' }, ignore);
// @ts-expect-error with a matcher
bus.waitFor({ type: 'chat', txet: P.string });
// @ts-expect-error with no discriminant
bus.waitFor({ id: 1, txet: 'hi' });
// @ts-expect-error a field of another message
bus.waitFor({ type: 'chat', critical: true });
// @ts-expect-error a value that only another message has in this field
bus.waitFor({ type: 'chat', id: 1 });
// @ts-expect-error in a nested object
bus.waitFor({ type: 'chat', from: { name: 'a', nmae: 'a' } });
// @ts-expect-error in an array
bus.waitFor({ type: 'hit', targets: [{ name: 'a', nmae: 'a' }] });
// @ts-expect-error in P.union
bus.waitFor(P.union({ type: 'hit' }, { type: 'chat', txet: 'hi' }));
// @ts-expect-error in P.intersection
bus.waitFor(P.intersection({ type: 'chat' }, { type: 'chat', txet: 'hi' }));
// @ts-expect-error in P.not
bus.waitFor(P.not({ type: 'chat', txet: 'hi' }));
// @ts-expect-error in P.optional
bus.waitFor({ type: 'chat', from: P.optional({ name: 'a', nmae: 'a' }) });
// @ts-expect-error in P.array
bus.waitFor({ type: 'hit', targets: P.array({ name: 'a', nmae: 'a' }) });
const stored = { type: 'chat', txet: 'hi' } as const;
// @ts-expect-error in a variable
bus.waitFor(stored);

// These can match.
bus.waitFor({ type: 'chat', from: { name: P.string } });
bus.waitFor({ type: P.union('chat', 'hit'), text: 'hi' });
bus.waitFor({ critical: true });
bus.waitFor({});
bus.waitFor({ type: 'hit', targets: [{ name: 'a' }, ...P.array()] });
bus.waitFor({ type: 'hit', targets: P.array({ name: P.string.minLength(1) }) });
bus.waitFor(P.union({ type: 'hit', critical: true }, { type: 'chat', text: 'hi' }));
bus.waitFor(P.not({ type: 'hit' }));
route<unknown>().with({ anything: { at: 'all' } }, ignore);
route<{ data: unknown }>().with({ data: { anything: 1 } }, ignore);
route<{ data: object }>().with({ data: { anything: 1 } }, ignore);
// biome-ignore lint/suspicious/noExplicitAny: users have such fields
route<{ data: any }>().with({ data: { anything: { at: 'all' } } }, ignore);
route<{ data: Record<string, { n: number }> }>().with({ data: { anything: { n: 1 } } }, ignore);
route<Record<number, { n: number }>>().with({ 1: { n: 1 }, '2': { n: 2 } }, ignore);
route<{ error: Error }>().with({ error: P.instanceOf(AggregateError) }, ignore);
type Tree = { value: number; children: Tree[]; parent?: Tree };
route<Tree>().with({ parent: { parent: { value: 1 } } }, ignore);
declare const anyTree: PatternOf<Tree>;
route<Tree>().with(anyTree, ignore);
route<Tree>().with({ parent: anyTree }, ignore);
// A route that an earlier one hides is not a mistake in its pattern.
route<Message>()
  .with({ type: 'hit', critical: true }, ignore)
  .with({ type: 'hit', critical: false, id: 1 }, ignore)
  .with({ id: 1, critical: false }, ignore);

// Narrowing by literals loses no member.
enum Kind {
  Circle = 1,
  Square = 2,
}
type Shape = { kind: Kind.Circle; radius: number } | { kind: Kind.Square; side: number };
route<Shape>({ discriminant: 'kind' })
  .with({ kind: 1 }, ({ radius }) => radius)
  .with({ kind: Kind.Square }, ({ side }) => side);
type Wide = { type: 'a' | 'b'; n: number } | { type: string; wide: true } | Chat;
expectTypeOf<Matching<Wide, { type: 'a' }>>().toEqualTypeOf<
  { type: 'a'; n: number } | { type: 'a'; wide: true }
>();
route<{ type: 'a' | 'b' } | Chat | number>()
  .with({ type: 'a' }, ignore)
  .with({ type: 'chat' }, ignore)
  .otherwise((rest) => expectTypeOf(rest).toEqualTypeOf<{ type: 'b' } | number>());

// Generic code passes a pattern on. It is checked where it is written, or not at all.
export const keep = <const Pattern extends PatternOf<Message>>(pattern: Pattern) =>
  route<Message>().with(pattern, ignore);
export const keepOf = <Item, const Pattern extends PatternOf<Item>>(
  items: Pipeline<Item>,
  pattern: Pattern,
) => items.filter(pattern);
export const listen = <const Which extends TypeOrPattern<Message, 'type'>>(which: Which) =>
  bus.on(which, ignore);
export const byId = <Id extends string>(id: Id) => bus.waitFor({ type: 'chat', id });
export const byType = <Type extends Message['type']>(type: Type) => bus.waitFor({ type });
declare const which: TypeOrPattern<Message, 'type'>;
bus.on(which, ignore);
export const defined = <Item>(items: Pipeline<{ item: Item; ok: boolean }>) =>
  items.filter({ ok: true }).map(({ item }) => item);
