export { P } from 'ts-pattern';
// Helper types. A library that wraps this one needs their names to emit its own declarations.
export type { Matching, PatternCheck, PatternOf, Unmatched } from '../patterns/types.js';
export { bridge } from './bridge.js';
export { EventBus } from './event-bus.js';
export { route } from './route.js';
export type {
  BusFor,
  BusMiddleware,
  BusOptions,
  DiscriminantMistake,
  ExactType,
  KnownType,
  KnownTypeOrPattern,
  ListenOptions,
  MessageStream,
  MessagesFrom,
  MissingRoute,
  PlainHandler,
  Port,
  PostOptions,
  RoutedHandler,
  Routes,
  Selected,
  StreamOptions,
  TypeOnly,
  TypeOrPattern,
  Unsubscribe,
} from './types.js';
