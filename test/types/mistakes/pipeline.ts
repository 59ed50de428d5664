// test/support/mistakes.ts describes the format of this file.
import { type Pipeline, pipeline } from 'typed-task-queue/pipeline';

type Move = { type: 'move'; x: number };
type Chat = { type: 'chat'; text: string; user: { name: string } };
declare const items: Pipeline<Move | Chat>;
declare const shapes: Pipeline<{ kind: 'dot' } | { kind: 'line' }>;

// mistake: a misspelt field in filter
// error: The field 'txet' does not exist
items.filter({ type: 'chat', txet: 'hi' });

// mistake: a misspelt field in takeWhile
// error: The field 'user.nmae' does not exist
items.takeWhile({ type: 'chat', user: { name: 'a', nmae: 'a' } });

// mistake: a field of another type in find
// error: The field 'x' does not exist
items.find({ type: 'chat', x: 1 });

// mistake: a misspelt type in filter
// error: "caht"
// error: "chat"
items.filter({ type: 'caht' });

// mistake: a predicate for another item
// error: '(text: string) => boolean' is not assignable
// error: StageHandler<
items.filter((text: string) => text.length > 0);

// mistake: a missing handler in dispatch
// error: Property 'chat' is missing
items.dispatch({ move() {} });

// mistake: a handler for an unknown type in dispatch
// error: no item has the type
items.dispatch({ move() {}, chat() {}, jump() {} });

// mistake: a forgotten discriminant in dispatch
// error: discriminant
shapes.dispatch({ dot() {}, line() {} });

// mistake: a stage that is run without a source
// error: Property 'toArray' does not exist on type 'Stage<string, string>'
pipeline<string>().toArray();
