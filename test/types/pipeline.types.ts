import {
  BlockingQueue,
  type HandlerMap,
  type TypeOf,
  withRetry,
  withTimeout,
} from 'typed-task-queue';
import { P } from 'typed-task-queue/bus';
import {
  merge,
  type NoOthers,
  type Pipeline,
  pipeline,
  type Stage,
  type StageContext,
} from 'typed-task-queue/pipeline';
import { expectTypeOf } from 'vitest';

type Html = { type: 'html'; body: string };
type Json = { type: 'json'; data: number[] };
declare const pages: Pipeline<Html | Json>;
declare function itemOf<Item>(items: Pipeline<Item>): Item;

// Each kind of source gives its item type.
declare const web: ReadableStream<Uint8Array>;
declare const generated: AsyncGenerator<Date>;
expectTypeOf(itemOf(pipeline(new Set([1])))).toBeNumber();
expectTypeOf(itemOf(pipeline(generated))).toEqualTypeOf<Date>();
expectTypeOf(itemOf(pipeline(web))).toEqualTypeOf<Uint8Array>();
expectTypeOf(itemOf(pipeline(new BlockingQueue<Html>()))).toEqualTypeOf<Html>();
expectTypeOf(itemOf(pipeline(pages))).toEqualTypeOf<Html | Json>();
// @ts-expect-error not a source
pipeline(5);
// @ts-expect-error a promise must be awaited first
pipeline(Promise.resolve([1]));

// Each stage gives the next its type.
const numbers = pipeline([1, 2, 3]);
expectTypeOf(numbers.map(async (n) => `${n}`).toArray()).toEqualTypeOf<Promise<string[]>>();
expectTypeOf(itemOf(numbers.batch(2).take(1))).toEqualTypeOf<number[]>();
expectTypeOf(itemOf(numbers.flatMap(async (n) => [`${n}`]))).toBeString();
expectTypeOf(itemOf(numbers.flatMap(() => generated))).toEqualTypeOf<Date>();
numbers.map((n) => n, { onError: (_, item) => expectTypeOf(item).toBeNumber() });
for await (const n of numbers) expectTypeOf(n).toBeNumber();
// @ts-expect-error a handler for another item
numbers.map((text: string) => text);
// @ts-expect-error flatMap needs a source
numbers.flatMap((n) => n + 1);
// @ts-expect-error a stage has no queue to push to
numbers.map((n, { push }) => push(n));

// Filters narrow.
expectTypeOf(itemOf(pages.filter({ type: 'html' }))).toEqualTypeOf<Html>();
expectTypeOf(itemOf(pages.filter((page) => page.type === 'json'))).toEqualTypeOf<Json>();
expectTypeOf(itemOf(pages.filter(async () => true))).toEqualTypeOf<Html | Json>();
expectTypeOf(itemOf(pipeline([1, null]).filter(P.nonNullable))).toBeNumber();
// @ts-expect-error an unknown type
pages.filter({ type: 'xml' });

// @ts-expect-error a misspelt field
pages.filter({ type: 'html', bdoy: '' });
expectTypeOf(itemOf(pages.filter<Html>((page) => page.type === 'html'))).toEqualTypeOf<Html>();
expectTypeOf(itemOf(pages.filter<{ type: 'html' }>({ type: 'html' }))).toEqualTypeOf<Html>();

// So do takeWhile and find.
expectTypeOf(itemOf(pages.takeWhile({ type: 'html' }))).toEqualTypeOf<Html>();
expectTypeOf(itemOf(pages.takeWhile((page) => page.type === 'json'))).toEqualTypeOf<Json>();
expectTypeOf(itemOf(pages.takeWhile(async (_, { index }) => index < 5))).toEqualTypeOf<
  Html | Json
>();
expectTypeOf(itemOf(pipeline([1, null]).takeWhile(P.nonNullable))).toBeNumber();
expectTypeOf(pages.find({ type: 'html' })).toEqualTypeOf<Promise<Html | undefined>>();
expectTypeOf(pages.find((page) => page.type === 'json')).toEqualTypeOf<Promise<Json | undefined>>();
expectTypeOf(numbers.find(async (n) => n > 1)).toEqualTypeOf<Promise<number | undefined>>();
// @ts-expect-error a misspelt field
pages.takeWhile({ type: 'html', bdoy: '' });
// @ts-expect-error a field of another type
pages.find({ type: 'html', data: [] });
// @ts-expect-error a stage has no source
pipeline<number>().find(1);

// drop, tap and until keep the type, and scan has that of its initial value.
declare const signal: AbortSignal;
expectTypeOf(itemOf(pages.drop(1).tap(String).until(signal))).toEqualTypeOf<Html | Json>();
expectTypeOf(itemOf(numbers.scan(async (text, n) => text + n, ''))).toBeString();
expectTypeOf(
  pipeline<Html | Json>()
    .until(signal)
    .drop(1)
    .takeWhile({ type: 'html' })
    .tap(({ body }) => body, { key: ({ body }) => body })
    .scan((length, { body }) => length + body.length, 0),
).toEqualTypeOf<Stage<Html | Json, number>>();
// @ts-expect-error a result of another type
numbers.scan((sum: number, n) => `${sum + n}`, 0);
// @ts-expect-error a controller is not a signal
numbers.until(new AbortController());

// A pipeline of narrower items is a pipeline of wider ones.
declare const htmlPages: Pipeline<Html>;
htmlPages satisfies Pipeline<Html | Json>;
htmlPages satisfies Pipeline<unknown>;

// Dispatch wants one handler for each type.
expectTypeOf(
  itemOf(pages.dispatch({ html: async (page) => page.body, json: (page, _) => page.data })),
).toEqualTypeOf<string | number[]>();
declare const shapes: Pipeline<{ kind: 1; side: number } | { kind: 2; name: string }>;
expectTypeOf(
  itemOf(shapes.dispatch({ 1: (s) => s.side, 2: (s) => s.name }, { discriminant: 'kind' })),
).toEqualTypeOf<string | number>();
// @ts-expect-error a missing handler
pages.dispatch({ html: () => 0 });
// @ts-expect-error an extra handler
pages.dispatch({ html: () => 0, json: () => 0, xml: () => 0 });
// @ts-expect-error the discriminant is not `type`
shapes.dispatch({ 1: () => 0, 2: () => 0 });

// A generic function can pass its handlers on.
export function dispatchBy<Item, D extends string, H extends HandlerMap<[Item], D, StageContext>>(
  items: Pipeline<Item>,
  discriminant: D,
  handlers: H & NoInfer<NoOthers<H, TypeOf<Item, D>>>,
) {
  return items.dispatch<H, D>(handlers, { discriminant });
}

// Wrappers keep the types.
const wrapped = numbers.map(
  withRetry(
    withTimeout(async (n, { index }) => `${n + index}`, 5),
    { attempts: 2 },
  ),
);
expectTypeOf(itemOf(wrapped)).toBeString();
const retried = pages.dispatch({
  html: withRetry(async (page) => page.body, { attempts: 2 }),
  json: () => 0,
});
expectTypeOf(itemOf(retried)).toEqualTypeOf<string | number>();

// A reusable stage takes its input type, or a narrower one.
const lengths: Stage<string, number> = pipeline<string>().map((text) => text.length);
expectTypeOf(itemOf(pipeline(['a' as const]).through(lengths))).toBeNumber();
expectTypeOf(pipeline<string>().through(lengths).batch(2)).toEqualTypeOf<Stage<string, number[]>>();
// @ts-expect-error the stage takes strings
numbers.through(lengths);
// @ts-expect-error the stage takes strings alone
pipeline(['a', 1]).through(lengths);
// @ts-expect-error a pipeline is not a stage
numbers.through(numbers);
// @ts-expect-error a stage has no source
lengths.toArray();

// A merge has the union of its sources' items.
expectTypeOf(itemOf(merge(numbers, generated, web, ['a']))).toEqualTypeOf<
  number | Date | Uint8Array | string
>();
expectTypeOf(itemOf(merge(...[numbers, numbers].map((each) => each.batch(2))))).toEqualTypeOf<
  number[]
>();
expectTypeOf(
  itemOf(merge(pages, new BlockingQueue<Html>()).filter({ type: 'json' })),
).toEqualTypeOf<Json>();
// @ts-expect-error not a source
merge(numbers, 5);

// A tee is a tuple, where the count is known.
declare const count: number;
expectTypeOf(numbers.tee(2)).toEqualTypeOf<[Pipeline<number>, Pipeline<number>]>();
expectTypeOf(numbers.tee(count)).toEqualTypeOf<Pipeline<number>[]>();
expectTypeOf(numbers.tee(1000)).toEqualTypeOf<Pipeline<number>[]>();
// @ts-expect-error there is no third branch
numbers.tee(2)[2];
// @ts-expect-error a stage has no source
lengths.tee(2);

// A reduce has the type of its initial value.
expectTypeOf(numbers.reduce((sum, n) => sum + n, 0)).toEqualTypeOf<Promise<number>>();
expectTypeOf(numbers.reduce(async (text, n, { index }) => text + n + index, '')).toEqualTypeOf<
  Promise<string>
>();
// @ts-expect-error a result of another type
numbers.reduce((sum: number, n) => `${sum + n}`, 0);
// @ts-expect-error the initial value is needed
numbers.reduce((sum: number, n) => sum + n);

// A key and a cost get the stage's input.
numbers.map(String, {
  key: (item) => expectTypeOf(item).toBeNumber(),
  rateLimit: { count: 9, per: 1, cost: (item) => item satisfies number },
});
pages.forEach(() => {}, { key: (page) => page.type, rateLimit: { count: 1, per: 1 } });
// @ts-expect-error a key for another item
numbers.map(String, { key: (text: string) => text });
// @ts-expect-error a cost gets the input, not the result
numbers.map(String, { rateLimit: { count: 9, per: 1, cost: (item) => item.length } });
// @ts-expect-error a rate needs its window
numbers.map(String, { rateLimit: { count: 1 } });
