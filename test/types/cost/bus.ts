// test/slow/type-cost.test.ts describes the format of this file.

const messages = (each) => `
  import { bridge, EventBus, P, route } from 'typed-task-queue/bus';
  ${each((n) => `interface M${n} { type: 't${n}'; f${n}: number }`)}
  type Messages = [${each((n) => `M${n},`)}];`;
const bus = (each) => `${messages(each)} const bus = new EventBus<Messages>();`;

export const scenarios = {
  'one listener of a bus': {
    limits: [7_000, 25_000, 106_000],
    program: (each) => `${bus(each)} bus.on('t1', (m) => m.f1);`,
  },
  // Each type is used, so a call whose cost grows with the number of types shows as quadratic.
  'a listener for each type of a bus': {
    limits: [9_000, 44_000, 200_000],
    program: (each) => `${bus(each)}
      ${each((n) => `bus.on('t${n}', (m) => m.f${n}); bus.emit({ type: 't${n}', f${n}: 1 });`)}`,
  },
  'patterns on a bus': {
    limits: [27_000, 66_000, 241_000],
    program: (each) => `${bus(each)}
      bus.on({ type: 't1', f1: P.when((n) => n > 0) }, (m) => m.f1);
      bus.on({ type: P.union('t1', 't2') }, (m) => m.type);
      bus.on(P._, (m) => m.type);
      bus.waitFor({ type: 't3', f3: 1 }).then((m) => m.f3);
      bridge(bus, new BroadcastChannel('bus'), { type: 't4' });`,
  },
  routes: {
    limits: [27_000, 68_000, 251_000],
    program: (each) => `${messages(each)}
      route<Messages>()
        .with({ type: 't1', f1: 1 }, (m) => m.f1)
        .with({ type: 't2' }, (m) => m.f2)
        .with({ type: P.union('t3', 't4') }, (m) => m.type)
        .otherwise((m) => m.type);`,
  },
};
