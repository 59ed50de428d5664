/** The limits of inference that docs/types.md states, and the forms that avoid them. */
import { type Context, createQueue, type HandlerMap, type Returns } from 'typed-task-queue';
import { expectTypeOf } from 'vitest';

type Move = { type: 'move'; x: number };
type Hit = { type: 'hit' };
type Dead = { type: 'dead' };

// A parameter without an annotation is `never`, unless `satisfies` gives it a type.
createQueue({ move: (message) => expectTypeOf(message).toBeNever() });
createQueue({ move: ({ x }) => expectTypeOf(x).toBeNumber() } satisfies HandlerMap<[Move]>);

// An annotated context is not compared with the handlers, unless `satisfies` lists the messages.
const hit = (_: Hit, { push }: Context<Hit | Dead>) => push({ type: 'dead' });
createQueue({ hit });
// @ts-expect-error: there is no handler for `dead`
createQueue({ hit } satisfies HandlerMap<[Hit, Dead]>);
// @ts-expect-error: the context pushes a message that is not listed
createQueue({ hit } satisfies HandlerMap<[Hit]>);

// Under `satisfies` too, `createQueue` reads each message from its handler's parameter.
createQueue({ move: (_) => 1 } satisfies HandlerMap<[Move]>).push({ type: 'move', x: 1 });
// @ts-expect-error: without the parameter, the message has no fields
createQueue({ move: () => 1 } satisfies HandlerMap<[Move]>).push({ type: 'move', x: 1 });

// `createQueue` infers a handler's result before it compares it with `Returns`.
type Check = { type: 'check' } & Returns<'ok'>;
// @ts-expect-error: the literal has become `string`
createQueue({ check: (_: Check) => 'ok' });
createQueue({ check: (_: Check) => 'ok' as const });
createQueue({ check: (_) => 'ok' } satisfies HandlerMap<[Check]>);
