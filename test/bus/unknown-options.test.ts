import { afterEach, expect, it, vi } from 'vitest';
import { EventBus } from '../../src/bus/index.js';

afterEach(() => vi.restoreAllMocks());

const spyOnWarnings = () => vi.spyOn(console, 'warn').mockImplementation(() => {}).mock.calls;

it.each([
  ['post', 'dealy', (bus) => bus.post('a', { dealy: 5 })],
  ['flush', 'budget', (bus) => bus.flush({ budget: 5 })],
  ['waitFor', 'timout', (bus) => bus.waitFor('a', { timout: 5 })],
])('warns once of a misspelt option of %s, and names it', (method, key, call) => {
  const [warnings, bus] = [spyOnWarnings(), new EventBus()];
  call(bus);
  call(bus);
  expect(warnings).toEqual([[expect.stringMatching(`${method}.*"${key}"`)]]);
});

it('does not warn of known options, or of what forEach passes', async () => {
  const [warnings, bus] = [spyOnWarnings(), new EventBus()];
  const waiting = bus.waitFor('a', { timeout: Infinity, signal: undefined });
  bus.post({ type: 'a' }, { delay: 0 });
  for (const messages of [[{ type: 'a' }], new Set([{ type: 'a' }]), new Map([['key', 1]])])
    messages.forEach(bus.post, bus);
  expect(bus.flush({ maxMessages: 9, budgetMs: Infinity })).toBe(4);
  await waiting;
  expect(warnings).toEqual([]);
});
