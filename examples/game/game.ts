import { Mailbox, type QueueSettings } from './mailbox.js';
import type { Input, Spawn } from './messages.js';
import { advance } from './physics.js';
import { rules } from './rules.js';
import { World } from './world.js';

export interface Settings extends QueueSettings {
  /** Dust spawns offered in each frame. */
  load: number;
  /** Milliseconds of each frame that handlers may use. */
  budgetMs: number;
}

/** The queue keeps a reference and no record, so one object serves for every mote. */
const DUST: Spawn = { type: 'spawn', what: 'dust' };

/** One game, from the first rock to the last life. It knows nothing of the page. */
export class Game {
  readonly world = new World();
  readonly mailbox: Mailbox;
  /** How many messages waited when the latest drain began. */
  depth = 0;
  /** How long the latest drain took. */
  drainMs = 0;
  #settings: Settings;

  constructor(settings: Settings) {
    const handlers = rules(this.world, (message) => this.mailbox.post(message));
    this.mailbox = new Mailbox(handlers, settings);
    this.#settings = settings;
  }

  configure(settings: Settings): void {
    const { container, overflow } = this.#settings;
    if (settings.container !== container || settings.overflow !== overflow) {
      this.mailbox.configure(settings);
    }
    this.#settings = settings;
  }

  /** Everything posts, and then the queue is drained once. What does not fit waits for the next. */
  frame(seconds: number, keys: Pick<Input, 'steer' | 'fire'>): void {
    const { mailbox } = this;
    const { load, budgetMs } = this.#settings;
    mailbox.post({ type: 'input', ...keys, seconds, sentAt: performance.now() });
    advance(this.world, seconds, mailbox.post);
    // This is back-pressure: under `block`, the source of the load slows to the handlers' pace.
    for (let i = 0; i < load && !mailbox.blocked; i++) mailbox.post(DUST);

    this.depth = mailbox.depth;
    const start = performance.now();
    mailbox.drain(budgetMs);
    this.drainMs = performance.now() - start;
  }
}
