import { type DrainOptions, ManualClock } from 'typed-task-queue';
import { Mailbox, type QueueSettings } from './mailbox.js';
import type { Keys, Spawn } from './messages.js';
import { move } from './physics.js';
import { seeded } from './random.js';
import { rules } from './rules.js';
import { startTimers, type Timers } from './timers.js';
import { World } from './world.js';

export interface Settings extends QueueSettings {
  /** Dust spawns offered in each step. */
  load: number;
  /** Real milliseconds of each step that handlers may use. */
  budgetMs: number;
}

/** The queue keeps a reference and no record, so one object serves for every mote. */
const DUST: Spawn = { type: 'spawn', what: 'dust' };

/** One game, from the first rock to the last life. It knows nothing of the page, or of frames. */
export class Game {
  readonly clock = new ManualClock();
  readonly world = new World();
  readonly mailbox: Mailbox;
  /** How many messages waited when the latest drain began. */
  depth = 0;
  /** The real time that all drains have taken. It is for the charts, and no rule reads it. */
  drainMs = 0;
  readonly #timers: Timers;
  #settings: Settings;

  constructor(seed: number, settings: Settings) {
    const post: Mailbox['post'] = (message) => this.mailbox.post(message);
    this.#timers = startTimers(this.world, this.clock, post);
    this.mailbox = new Mailbox(rules(this.world, post, this.#timers, seeded(seed)), settings);
    this.#settings = settings;
  }

  configure(settings: Settings): void {
    const { container, overflow } = this.#settings;
    if (settings.container !== container || settings.overflow !== overflow) {
      this.mailbox.configure(settings);
    }
    this.#settings = settings;
  }

  /**
   * Everything posts, and then the queue is drained once. What does not fit waits for the next step.
   * Returns how many messages ran if `budgetMs` ran out, since no replay could work that out.
   */
  step({ steer, fire }: Keys, limit: DrainOptions): number | undefined {
    const { mailbox, world } = this;
    world.time = this.clock.now();
    mailbox.post({ type: 'input', steer, fire, sentAt: world.time });
    this.#timers.drain();
    move(world, mailbox.post);
    // This is back-pressure: under `block`, the source of the load slows to the handlers' pace.
    for (let i = 0; i < this.#settings.load && !mailbox.blocked; i++) mailbox.post(DUST);

    this.depth = mailbox.depth;
    const start = performance.now();
    const ran = mailbox.drain(limit);
    const end = performance.now();
    this.drainMs += end - start;
    return end >= start + (limit.budgetMs ?? Infinity) ? ran : undefined;
  }
}
