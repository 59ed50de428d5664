import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';
import { range, root, scratch } from '../support/tools.js';

const CONFIG = `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (
    services = [(name = "main", worker = .worker)],
    sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
  );
  const worker :Workerd.Worker = (
    modules = [(name = "main.js", esModule = embed "main.js")],
    compatibilityDate = "2026-01-01",
  );`;

/** Serves a module on a loopback port, and gives the function that asks it. */
async function serve(contents) {
  const folder = scratch();
  await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    format: 'esm',
    outfile: join(folder, 'main.js'),
  });
  writeFileSync(join(folder, 'config.capnp'), CONFIG);
  const program = createRequire(import.meta.url)('workerd').default;
  const child = spawn(program, ['serve', 'config.capnp', '--control-fd=3'], {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'inherit', 'pipe'],
  });
  onTestFinished(() => child.kill('SIGKILL'));
  const { port } = JSON.parse(await once(child.stdio[3], 'data'));
  return async (path) => {
    const response = await fetch(`http://127.0.0.1:${port}/${path}`);
    return [response.status, await response.text()];
  };
}

it('answers every request from a module-level queue', async () => {
  const ask = await serve(`
    import { createQueue } from 'typed-task-queue';
    const queue = createQueue(async (n) => (n % 2 ? await scheduler.wait(5) ?? n : n));
    export default {
      async fetch({ url }) {
        const n = Number(url.split('/').pop());
        for (let i = 0; i < 300; i++) await queue.push(0);
        return new Response(await queue.submit(n));
      },
    };`);
  for (const n of range(6)) expect(await ask(n)).toEqual([200, `${n}`]);
});

it('runs a bus, a pipeline and an observer in each request', async () => {
  const ask = await serve(`
    import { EventBus } from 'typed-task-queue/bus';
    import { createQueue } from 'typed-task-queue';
    import { pipeline } from 'typed-task-queue/pipeline';
    const bus = new EventBus();
    const queue = createQueue((n) => n * 2, { retry: { attempts: 2 } });
    queue.observe((event) => bus.emit(event));
    export default {
      async fetch() {
        const heard = bus.waitFor('completed');
        const all = await pipeline([1, 2]).map((n) => queue.submit(n)).toArray();
        return Response.json([(await heard).result, all]);
      },
    };`);
  for (const _ of range(3)) expect(await ask('')).toEqual([200, '[2,[2,4]]']);
});
