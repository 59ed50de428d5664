/**
 * What the contract says that a queue does, written as plainly as possible with arrays. The model
 * test steps this and the real queue together. Time is a number that the test advances.
 */
export class Model {
  waiting = [];
  blocked = [];
  running = [];
  starts = [];
  drops = [];
  handedBack = [];
  /** What each message's promise has come to: 'ok', or the name of its error. */
  outcomes = new Map();
  totals = { accepted: 0, completed: 0, failed: 0, dropped: 0, peakSize: 0 };
  now = 0;
  paused = false;
  closed = false;
  #started = [];
  #count = 0;

  constructor(config) {
    Object.assign(this, config);
  }

  /** The waiting entries, in the order of service. */
  get inOrder() {
    const byAge = this.serves === 'newest' ? -1 : 1;
    return this.waiting.toSorted((a, b) => b.priority - a.priority || (a.rank - b.rank) * byAge);
  }

  /** `way` is push, submit, tryPush, or the view's push or unshift. Returns whether it got in. */
  offer(way, message, { priority = 0, delay = 0 } = {}) {
    const entry = { message, way, priority, delay, attempt: 1 };
    if (this.closed) return this.#settle(entry, 'QueueClosedError');
    const inView = way.startsWith('view');
    const places = [...this.waiting, ...(way === 'push' || way === 'submit' ? this.blocked : [])];
    const twin =
      this.dedupe &&
      places.find((other) => other.attempt === 1 && sameDefined(other.message.name, message.name));
    if (twin) return this.#replace(twin, entry);
    if (this.waiting.length < this.maxSize && (inView || this.blocked.length === 0)) {
      return this.#accept(entry);
    }
    if (inView || this.overflow === 'reject') return this.#settle(entry, 'QueueFullError');
    if (this.overflow === 'drop-oldest') {
      const [oldest] = this.inOrder;
      remove(this.waiting, oldest);
      this.#drop(oldest, 'overflow');
      return this.#accept(entry);
    }
    if (this.overflow === 'drop-incoming') {
      this.totals.accepted++;
      this.#drop(entry, 'overflow');
    } else if (way !== 'tryPush') {
      this.blocked.push(entry);
    }
    return false;
  }

  /** The signal of a push or submit has aborted. */
  giveUp(id) {
    const has = (entry) => entry.message.id === id;
    const entry = [...this.blocked, ...this.waiting, ...this.running].find(has);
    if (!entry || this.outcomes.has(id)) return;
    this.#settle(entry, 'GaveUp');
    remove(this.blocked, entry);
    if (remove(this.waiting, entry)) this.handedBack.push(id);
    entry.aborted = true;
    this.admit();
  }

  removeWhere(predicate) {
    const removed = this.inOrder.filter(({ message }, index) => predicate(message, index));
    for (const entry of removed) {
      remove(this.waiting, entry);
      this.#settle(entry, 'DroppedError');
      this.handedBack.push(entry.message.id);
    }
    return removed.map(({ message }) => message);
  }

  sort(compare) {
    // Ranks change only from the first that is out of order, since a retry goes back by its own.
    let last = -Infinity;
    for (const entry of this.inOrder.sort((a, b) => compare(a.message, b.message))) {
      if (entry.rank < last) entry.rank = ++this.#count;
      last = entry.rank;
    }
  }

  setPriority(predicate, priority) {
    const matches = this.waiting.filter(({ message }) => predicate(message));
    for (const entry of matches) entry.priority = priority;
    return matches.length;
  }

  cancel(predicate) {
    for (const entry of this.running) entry.aborted ||= predicate(entry.message);
    const removed = this.removeWhere(predicate);
    this.admit();
    return removed;
  }

  abort() {
    this.closed = true;
    for (const entry of this.blocked.splice(0)) this.#settle(entry, 'QueueClosedError');
    return this.cancel(() => true);
  }

  finish(entry, failed) {
    remove(this.running, entry);
    const retry = this.perType?.[entry.message.type]?.retry ?? this.retry;
    if (failed && !entry.aborted && entry.attempt < retry?.attempts) {
      entry.attempt++;
      entry.due = this.now + retry.backoff;
      return this.#wait(entry);
    }
    this.totals[failed ? 'failed' : 'completed']++;
    this.#settle(entry, failed ? 'Failure' : 'ok');
  }

  admit() {
    while (this.blocked.length > 0 && this.waiting.length < this.maxSize) {
      this.#accept(this.blocked.shift());
    }
  }

  dispatch() {
    this.#startUpTo(this.closed ? this.workers || 1 : this.workers, Infinity);
  }

  drain(most) {
    const due = this.waiting.filter((entry) => entry.due <= this.now);
    return this.#startUpTo(this.workers || Infinity, Math.min(most, due.length));
  }

  #startUpTo(limit, most) {
    let count = 0;
    while (count < most && this.running.length < limit && (!this.paused || this.closed)) {
      const entry = this.inOrder.find((each) => !this.#isHeld(each) && !this.#typeIsBusy(each));
      if (!entry || this.#isSpent(this.rateLimit, this.#started)) break;
      remove(this.waiting, entry);
      this.running.push(entry);
      this.starts.push([entry.message.id, entry.attempt]);
      this.#started.push({ message: entry.message, time: this.now });
      this.admit();
      if (entry.message.acts !== 'waits') this.finish(entry, entry.message.acts === 'throws');
      count++;
    }
    return count;
  }

  #isHeld(entry) {
    const ahead = (other) =>
      sameDefined(other.message.key, entry.message.key) && other.turn < entry.turn;
    return entry.due > this.now || (this.key && [...this.running, ...this.waiting].some(ahead));
  }

  #typeIsBusy({ message: { type } }) {
    const { workers, rateLimit } = this.perType?.[type] ?? {};
    const ofType = (entries) => entries.filter(({ message }) => message.type === type);
    return (
      ofType(this.running).length >= workers || this.#isSpent(rateLimit, ofType(this.#started))
    );
  }

  #isSpent(limit, started) {
    return started.filter(({ time }) => time > this.now - limit?.per).length >= limit?.count;
  }

  #wait(entry) {
    this.waiting.push(entry);
    this.totals.peakSize = Math.max(this.totals.peakSize, this.waiting.length);
  }

  #accept(entry) {
    entry.turn = ++this.#count;
    entry.rank = entry.way === 'view.unshift' ? -entry.turn : entry.turn;
    entry.due = this.now + entry.delay;
    this.#wait(entry);
    this.totals.accepted++;
    if (entry.way !== 'submit') this.#settle(entry, 'ok');
    return true;
  }

  #replace(twin, { message, way }) {
    this.#drop(twin, 'dedupe');
    if (twin.message.key !== message.key) twin.turn = ++this.#count;
    Object.assign(twin, { message, way });
    this.totals.accepted++;
    if (way !== 'submit' && this.waiting.includes(twin)) this.#settle(twin, 'ok');
    return true;
  }

  #drop(entry, reason) {
    this.totals.dropped++;
    this.drops.push([entry.message.id, reason]);
    this.#settle(entry, entry.way === 'submit' ? 'DroppedError' : 'ok');
  }

  #settle({ message, way }, outcome) {
    if (way !== 'tryPush' && !this.outcomes.has(message.id)) this.outcomes.set(message.id, outcome);
    return false;
  }
}

function sameDefined(a, b) {
  return a !== undefined && a === b;
}

function remove(array, entry) {
  return array.includes(entry) && array.splice(array.indexOf(entry), 1);
}
