import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { testMistakes } from '../support/mistakes.js';
import { root } from '../support/tools.js';

const folder = mkdtempSync(join(tmpdir(), 'ttq-mistakes-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

// test/slow runs the same cases on the oldest and the newest supported compiler.
testMistakes('5.9', () => ({ tsc: join(root, 'node_modules/.bin/tsc'), folder }));
