// test/support/mistakes.ts describes the format of this file.
import { bridge, EventBus, type MessagesFrom, route } from 'typed-task-queue/bus';

type Move = { type: 'move'; x: number };
type Chat = { type: 'chat'; text: string };
type Kinded = { kind: 'a'; n: number };
declare const bus: EventBus<Move | Chat>;
declare const port: MessagePort;

// mistake: a misspelt type in on
// error: '"caht"' is not assignable to parameter of type 'KnownTypeOrPattern<"
// error: "chat"
bus.on('caht', () => {});

// mistake: a misspelt type in waitFor
// error: '"caht"' is not assignable to parameter of type 'KnownTypeOrPattern<"
bus.waitFor('caht');

// mistake: a misspelt type in last
// error: '"caht"' is not assignable to parameter of type '"
bus.last('caht');

// mistake: a listener for another message
// error: to parameter of type '(message: Chat) => unknown'
bus.on('chat', (_: Move) => {});

// mistake: a misspelt field in a pattern
// error: The field 'txet' does not exist. Correct its name, or remove it
bus.on({ type: 'chat', txet: 'hi' }, () => {});

// mistake: a misspelt field in a route
// error: The field 'txet' does not exist. Correct its name, or remove it
route<Move | Chat>().with({ type: 'chat', txet: 'hi' }, () => {});

// mistake: a field of another message in the filter of a bridge
// error: The field 'x' does not exist
bridge(bus, port, { type: 'chat', x: 1 });

// mistake: an event map as the type argument
// error: Wrap an event map in MessagesFrom<>
new EventBus<{ login: { user: string } }>().on('login', () => {});

// mistake: a discriminant that is only an option
// error: name the discriminant, as in EventBus<Message, 'kind'>
new EventBus<Kinded>({ discriminant: 'kind' });

// mistake: a discriminant that is given nowhere
// error: name the discriminant, as in EventBus<Message, 'kind'>
new EventBus<Kinded>().on('a', () => {});

// mistake: a discriminant that is missing from the options
// error: Property 'discriminant' is missing
new EventBus<Kinded, 'kind'>({});

// mistake: a payload that has its own type
// error: The payload of 'toast' has its own 'type'. Rename that field
new EventBus<MessagesFrom<{ toast: { type: 'error' | 'info' } }>>().on('toast', () => {});

// mistake: a payload that is a number
// error: The payload of 'count' must be an object
new EventBus<MessagesFrom<{ count: number; ok: undefined }>>().on('count', () => {});

// mistake: a payload that may be undefined
// error: The payload of 'open' may be absent. Make its fields optional
new EventBus<MessagesFrom<{ open: { id: number } | undefined }>>().emit({ type: 'open' });

// mistake: a payload that is a list of arguments
// error: The payload of 'move' must be an object, with a field for each argument
new EventBus<MessagesFrom<{ move: (x: number) => void }>>().on('move', () => {});
