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
  #turns = new Map();
  #holds = [];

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
    const twin =
      this.dedupe &&
      [...this.waiting, ...this.blocked].find(
        (other) => !other.hasStarted && sameDefined(other.message.name, message.name),
      );
    if (twin && (this.waiting.includes(twin) || way !== 'tryPush'))
      return this.#replace(twin, entry);
    if (this.#hasRoom(entry)) {
      this.#accept(entry);
      if (twin) this.#dropBlocked(twin);
      return true;
    }
    if (inView || this.overflow === 'reject') return this.#settle(entry, 'QueueFullError');
    if (this.overflow === 'drop-oldest') {
      this.#join(message);
      for (const oldest of this.#oldestInTheWayOf(entry)) {
        remove(this.waiting, oldest);
        this.#drop(oldest, 'overflow');
      }
      return this.#accept(entry, true);
    }
    if (this.overflow === 'drop-incoming') {
      this.totals.accepted++;
      this.#drop(entry, 'overflow');
    } else if (way !== 'tryPush') {
      this.#join(message);
      this.blocked.push(entry);
    }
    return false;
  }

  /** The limits that apply to a message, its group's and then its type's, with a filter for each. */
  #scopesOf(message) {
    const same = (field) => (entries) =>
      entries.filter((other) => other.message[field] === message[field]);
    return [
      { ...(message.group !== undefined && this.perGroup), among: same('group') },
      { ...this.perType?.[message.type], among: same('type') },
    ];
  }

  #fullScopesOf({ message }) {
    return this.#scopesOf(message).filter(
      ({ maxSize, among }) => among(this.waiting).length >= maxSize,
    );
  }

  #hasRoom(entry) {
    return this.waiting.length < this.maxSize && this.#fullScopesOf(entry).length === 0;
  }

  #oldestInTheWayOf(entry) {
    const oldest = [];
    for (const { among } of this.#fullScopesOf(entry)) {
      if (among(oldest).length === 0)
        oldest.push(among(this.waiting).sort((a, b) => a.since - b.since)[0]);
    }
    return oldest.length > 0 ? oldest : this.inOrder.slice(0, 1);
  }

  /** A group that had no message gets the last turn. */
  #join({ group }) {
    const entries = [...this.blocked, ...this.waiting, ...this.running];
    if (!entries.some(({ message }) => message.group === group))
      this.#turns.set(group, ++this.#count);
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

  /** `later` has the arguments of a `RetryLaterError`, if that is what the handler threw. */
  finish(entry, failed, later) {
    remove(this.running, entry);
    const retry = this.perType?.[entry.message.type]?.retry ?? this.retry;
    if (later) this.#holds.push({ ...later, message: entry.message, until: this.now + later.ms });
    if (!entry.aborted && (later || (failed && entry.attempt < retry?.attempts))) {
      if (!later) entry.attempt++;
      entry.due = this.now + (later ? (later.hold === 'message' ? later.ms : 0) : retry.backoff);
      return this.#wait(entry);
    }
    this.totals[failed || later ? 'failed' : 'completed']++;
    this.#settle(entry, later ? 'RetryLaterError' : failed ? 'Failure' : 'ok');
  }

  admit() {
    for (const entry of [...this.blocked]) {
      if (!this.#hasRoom(entry)) continue;
      remove(this.blocked, entry);
      this.#accept(entry, true);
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
      const entry = this.#inTurns().find((each) => !this.#isHeld(each) && !this.#isLimited(each));
      if (!entry || this.#isSpent(this.rateLimit, this.#started)) break;
      remove(this.waiting, entry);
      this.running.push(entry);
      entry.hasStarted = true;
      this.#turns.set(entry.message.group, ++this.#count);
      this.starts.push([entry.message.id, entry.attempt]);
      this.#started.push({ message: entry.message, time: this.now });
      this.admit();
      if (entry.message.acts !== 'waits') this.finish(entry, entry.message.acts === 'throws');
      count++;
    }
    return count;
  }

  /** Among equal priorities, groups take turns. What a view put first has the highest priority. */
  #inTurns() {
    const turnOf = ({ message }) => (this.perGroup ? this.#turns.get(message.group) : 0);
    return this.inOrder.sort(
      (a, b) => (b.rank < 0) - (a.rank < 0) || b.priority - a.priority || turnOf(a) - turnOf(b),
    );
  }

  #isHeld(entry) {
    const applies = ({ hold, message, until }) =>
      until > this.now &&
      (hold === 'queue' ||
        (hold === 'type' && message.type === entry.message.type) ||
        (hold === 'group' && (!this.perGroup || message.group === entry.message.group)));
    if (this.#holds.some(applies)) return true;
    const ahead = (other) =>
      sameDefined(other.message.key, entry.message.key) && other.turn < entry.turn;
    return entry.due > this.now || (this.key && [...this.running, ...this.waiting].some(ahead));
  }

  #isLimited({ message }) {
    return this.#scopesOf(message).some(
      ({ workers, rateLimit, among }) =>
        among(this.running).length >= workers || this.#isSpent(rateLimit, among(this.#started)),
    );
  }

  #isSpent(limit, started) {
    return started.filter(({ time }) => time > this.now - limit?.per).length >= limit?.count;
  }

  #wait(entry) {
    this.waiting.push(entry);
    this.totals.peakSize = Math.max(this.totals.peakSize, this.waiting.length);
  }

  #accept(entry, hasJoined) {
    if (!hasJoined) this.#join(entry.message);
    entry.since = entry.turn = ++this.#count;
    entry.rank = entry.way === 'view.unshift' ? -entry.turn : entry.turn;
    entry.due = this.now + entry.delay;
    this.#wait(entry);
    this.totals.accepted++;
    if (entry.way !== 'submit') this.#settle(entry, 'ok');
    return true;
  }

  #replace(twin, { message, way }) {
    this.#join(message);
    this.#drop(twin, 'dedupe');
    if (twin.message.key !== message.key) twin.turn = ++this.#count;
    Object.assign(twin, { message, way, since: ++this.#count });
    this.totals.accepted++;
    if (way !== 'submit' && this.waiting.includes(twin)) this.#settle(twin, 'ok');
    this.admit();
    return true;
  }

  #dropBlocked(entry) {
    remove(this.blocked, entry);
    this.totals.accepted++;
    this.#drop(entry, 'dedupe');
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
