import { check } from '../common/check.js';
import { Envelope, type Item, unwrap } from '../common/envelope.js';
import type { Host, Outcome } from './control.js';

/** What a push does when the queue is full. */
export type Overflow = 'block' | 'reject' | 'drop-oldest' | 'drop-incoming';

export type OverflowRule = <Message>(host: Host<Message>, item: Item<Message>) => Outcome;

const dropIncoming: OverflowRule = (host, item) => {
  host.countAccepted();
  host.drop(unwrap(item), item instanceof Envelope ? item.ticket : undefined, 'overflow');
  return 'dropped';
};

const rules: Record<Overflow, OverflowRule> = {
  block: () => 'blocked',
  reject: () => 'full',
  // When leases have all the room, the incoming message is the oldest that can go.
  'drop-oldest': (host, item) => (host.displace(item) ? 'accepted' : dropIncoming(host, item)),
  'drop-incoming': dropIncoming,
};

export function overflowRule(name: Overflow, fifo: boolean): OverflowRule {
  const names = Object.keys(rules);
  check(names.includes(name), 'overflow', name, `one of ${names.join(', ')}`);
  check(fifo || name !== 'drop-oldest', 'overflow', name, 'another rule without a FIFO container');
  return rules[name];
}
