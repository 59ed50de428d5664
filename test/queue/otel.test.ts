import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import * as names from '@opentelemetry/semantic-conventions/incubating';
import * as built from 'typed-task-queue/otel';
import { ThreadQueue } from 'typed-task-queue/threads';
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { TaskQueue } from '../../src/index.js';
import { openTelemetry } from '../../src/otel/index.js';
import { sharedRedis } from '../redis/support.js';
import { describeWith } from '../support/programs.js';
import { range, survivors, until } from '../support/tools.js';
import { fail, holder, record } from './rig.js';

const TYPE = 'typed_task_queue.message.type';
const telemetry = openTelemetry({ name: 'jobs' });
let spanExporter;
let metricExporter;
let meters;
let begun;

beforeEach(() => {
  spanExporter = new InMemorySpanExporter();
  const processor = new SimpleSpanProcessor(spanExporter);
  begun = vi.spyOn(processor, 'onStart');
  new NodeTracerProvider({ spanProcessors: [processor] }).register();
  metricExporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const reader = new PeriodicExportingMetricReader({ exporter: metricExporter });
  meters = new MeterProvider({ readers: [reader] });
  metrics.setGlobalMeterProvider(meters);
});

afterEach(async () => {
  await meters.shutdown();
  for (const api of [trace, context, propagation, metrics]) api.disable();
});

const spans = (name) => spanExporter.getFinishedSpans().filter((span) => span.name === name);

/** The names of a span and of its ancestors, each with its message's type. */
function ancestry(spanId) {
  const span = spanExporter.getFinishedSpans().find((each) => each.spanContext().spanId === spanId);
  if (!span) return [];
  const name = [span.name, span.attributes[TYPE]].join(' ').trim();
  return [name, ...ancestry(span.parentSpanContext?.spanId)];
}

function inSpan(name, fn) {
  return trace.getTracer('test').startActiveSpan(name, (span) => fn().finally(() => span.end()));
}

async function collect() {
  await meters.forceFlush();
  const [{ metrics: all }] = metricExporter.getMetrics().at(-1).scopeMetrics;
  return Object.fromEntries(all.map((metric) => [metric.descriptor.name, metric]));
}

/** The worker file uses the built package, whose inner names are shortened, so this side does too. */
function threads(options) {
  const file = new URL('./fixtures/traced.js', import.meta.url);
  const queue = new ThreadQueue(file, {
    workers: 1,
    ...options,
    telemetry: built.openTelemetry({ name: 'jobs' }),
  });
  onTestFinished(() => queue.abort());
  return queue;
}

const handlers = {
  async active() {
    await null;
    return trace.getActiveSpan().spanContext();
  },
  relay: (_, { submit }) => submit({ type: 'active' }),
  flaky(_, { attempt, progress }) {
    progress(attempt);
    return attempt === 1 ? fail(new RangeError('once')) : attempt;
  },
};

describe.each([
  ['TaskQueue', (options) => new TaskQueue(handlers, options)],
  ['ThreadQueue', threads],
])('on a %s', (_, open) => {
  it('keeps each request in its own trace, through a follow-up and into the handler', async () => {
    const queue = open({ telemetry });
    const requests = ['first', 'second'];
    const active = await Promise.all(
      requests.map((name) => inSpan(name, () => queue.submit({ type: 'relay' }))),
    );
    expect(active.map(({ spanId }) => ancestry(spanId))).toEqual(
      requests.map((name) => [
        'process jobs active',
        'send jobs active',
        'process jobs relay',
        'send jobs relay',
        name,
      ]),
    );
    expect(active[0].traceId).not.toBe(active[1].traceId);
  });

  it('gives each try a span under the one send, beside an observer', async () => {
    const queue = open({ telemetry, retry: { attempts: 2, backoff: 0 } });
    const events = record(queue);
    expect(await queue.submit({ type: 'flaky' })).toBe(2);
    await queue.idle();
    const common = {
      [names.ATTR_MESSAGING_SYSTEM]: 'typed-task-queue',
      [names.ATTR_MESSAGING_DESTINATION_NAME]: 'jobs',
      [TYPE]: 'flaky',
    };
    const operation = (name) => ({
      ...common,
      [names.ATTR_MESSAGING_OPERATION_NAME]: name,
      [names.ATTR_MESSAGING_OPERATION_TYPE]: name,
    });
    const sends = spans('send jobs');
    expect(sends.map(({ kind, attributes }) => [kind, attributes])).toEqual([
      [SpanKind.PRODUCER, operation('send')],
    ]);
    const tries = spans('process jobs');
    expect(tries.map(({ attributes }) => attributes)).toEqual([
      { ...operation('process'), 'typed_task_queue.attempt': 1, 'error.type': 'RangeError' },
      { ...operation('process'), 'typed_task_queue.attempt': 2 },
    ]);
    expect(tries.map(({ status }) => status.code)).toEqual([
      SpanStatusCode.ERROR,
      SpanStatusCode.UNSET,
    ]);
    const sent = { spanId: sends[0].spanContext().spanId };
    for (const span of tries) {
      const links = [{ context: sent }];
      expect(span).toMatchObject({ kind: SpanKind.CONSUMER, parentSpanContext: sent, links });
    }
    expect(events.map(({ type }) => type).join(' ')).toBe(
      'accepted started progress retrying started progress completed',
    );
  });

  it('counts sends and tries, and times them in seconds', async () => {
    await open({ telemetry, retry: { attempts: 2, backoff: 0 } }).submit({ type: 'flaky' });
    const all = await collect();
    const points = (name) => [
      all[name].descriptor.unit,
      ...all[name].dataPoints.map(({ value, attributes }) =>
        [value.count ?? value, attributes[TYPE], attributes['error.type']].join(' ').trim(),
      ),
    ];
    expect(points(names.METRIC_MESSAGING_CLIENT_SENT_MESSAGES)).toEqual(['{message}', '1 flaky']);
    expect(points(names.METRIC_MESSAGING_CLIENT_CONSUMED_MESSAGES)).toEqual([
      '{message}',
      '2 flaky',
    ]);
    expect(points(names.METRIC_MESSAGING_CLIENT_OPERATION_DURATION)).toEqual(['s', '1 flaky']);
    expect(points('typed_task_queue.wait.duration')).toEqual(['s', '2 flaky']);
    expect(points(names.METRIC_MESSAGING_PROCESS_DURATION)).toEqual([
      's',
      '1 flaky RangeError',
      '1 flaky',
    ]);
  });
});

it('gauges what waits and what runs', async () => {
  const queue = new TaskQueue(holder().handle, { telemetry });
  for (const name of 'abc') queue.push({ name });
  await until(() => queue.running === 1);
  const all = await collect();
  for (const [name, value] of Object.entries({ waiting: 2, running: 1 })) {
    expect(all[`typed_task_queue.${name}`].dataPoints).toMatchObject([{ value }]);
  }
  expect(queue.size).toBe(2);
});

it('adds up the gauges of queues that share a name, across builds of the package', async () => {
  const queues = [
    new TaskQueue(holder().handle, { telemetry, workers: 3 }),
    new TaskQueue(holder().handle, { telemetry: built.openTelemetry({ name: 'jobs' }) }),
    new TaskQueue(holder().handle, { telemetry: openTelemetry({ name: 'other' }) }),
    new TaskQueue(holder().handle, { telemetry }),
  ];
  for (const queue of queues.slice(0, 3)) for (const name of 'abcd') queue.push({ name });
  await until(() => queues[0].running === 3 && queues[2].running === 1);
  const all = await collect();
  const values = (name) => all[`typed_task_queue.${name}`].dataPoints.map(({ value }) => value);
  expect([values('running'), values('waiting')]).toEqual([
    [4, 1],
    [4, 3],
  ]);
});

it('keeps no queue alive for its gauges', async () => {
  const refs = range(3).map(() => {
    const message = {};
    new TaskQueue(() => {}, { telemetry, workers: 0 }).tryPush(message);
    return new WeakRef(message);
  });
  expect(await survivors(refs)).toBe(0);
});

describeWith('redis-server', 'on a RedisQueue', () => {
  const place = sharedRedis();

  it.each(['options', 'url', 'client'])(
    'names the job, and the server given as %s',
    async (form) => {
      const { open, server, connection, client } = place();
      const given = { options: connection, url: server.url, client }[form];
      const queue = open({ connection: given, telemetry, handlers: () => JSON.parse('{') });
      await queue.submit(1).catch(() => {});
      const [{ id }] = await queue.failed();
      const address = {
        [names.ATTR_SERVER_ADDRESS]: '127.0.0.1',
        [names.ATTR_SERVER_PORT]: server.port,
      };
      const attributes = { ...address, [names.ATTR_MESSAGING_MESSAGE_ID]: id };
      expect([...spans('send jobs'), ...spans('process jobs')]).toMatchObject([
        { attributes },
        { attributes },
      ]);
      const all = await collect();
      expect(all[names.METRIC_MESSAGING_PROCESS_DURATION].dataPoints).toMatchObject([
        { attributes: address },
      ]);
      expect(JSON.stringify(all)).not.toContain(id);
    },
  );

  it('puts the types that have no handler in one series', async () => {
    const { open } = place();
    await open().pushAll([{ type: 'known' }, ...range(50).map((n) => ({ type: `unknown ${n}` }))]);
    await open({ telemetry, handlers: { known() {} }, onError() {} }).idle();
    const { dataPoints } = (await collect())[names.METRIC_MESSAGING_CLIENT_CONSUMED_MESSAGES];
    expect(dataPoints.map(({ attributes, value }) => [attributes[TYPE], value])).toEqual([
      ['known', 1],
      ['_OTHER', 50],
    ]);
  });
});

it('keeps a send open while it is blocked, and marks it when it is refused', async () => {
  const queue = new TaskQueue(() => {}, { telemetry, workers: 0, maxSize: 1 });
  queue.push(1);
  const blocked = queue.push(2).catch(() => {});
  expect(spans('send jobs')).toHaveLength(1);
  await Promise.all([queue.abort(), blocked]);
  expect(spans('send jobs').map(({ attributes }) => attributes['error.type'])).toEqual([
    undefined,
    'QueueClosedError',
  ]);
  expect(spans('process jobs')).toEqual([]);
});

it('traces a tryPush that gets in, and leaves no span open for one that does not', async () => {
  const queue = new TaskQueue(() => {}, { telemetry, workers: 0, maxSize: 1 });
  const got = await inSpan('request', async () => [queue.tryPush(1), queue.tryPush(2)]);
  expect(got).toEqual([true, false]);
  expect(spans('send jobs').map((span) => ancestry(span.spanContext().spanId))).toEqual([
    ['send jobs number', 'request'],
  ]);
  expect(begun).toHaveBeenCalledTimes(spanExporter.getFinishedSpans().length);
});

it('records no content, no error text and no type that was refused', async () => {
  const queue = new TaskQueue({ a: ({ thrown }) => fail(thrown) }, { telemetry, onError() {} });
  for (const thrown of [new Error('secret'), 'secret', { name: 'secret' }])
    queue.push({ type: 'a', thrown, text: 'secret' });
  await expect(queue.push({ type: 'secret' })).rejects.toThrow('secret');
  await queue.idle();
  expect(spans('process jobs').map(({ attributes }) => attributes['error.type'])).toEqual([
    'Error',
    '_OTHER',
    '_OTHER',
  ]);
  const recorded = spanExporter
    .getFinishedSpans()
    .map(({ name, attributes, events, status }) => [name, attributes, events, status]);
  expect(JSON.stringify([recorded, await collect()])).not.toContain('secret');
});

it('handles messages when no SDK has been started', async () => {
  for (const api of [trace, context, propagation, metrics]) api.disable();
  expect(await new TaskQueue((n) => n + 1, { telemetry }).submit(1)).toBe(2);
});

it('refuses a bad name, and telemetry that is not its own', () => {
  expect(() => openTelemetry({ name: '' })).toThrow('name must be a name for the queue');
  expect(() => openTelemetry('jobs')).toThrow('options must be an object, but got "jobs".');
  expect(() => new TaskQueue(() => {}, { telemetry: true })).toThrow(
    'telemetry must be like openTelemetry({ name }), but got true.',
  );
  expect(() => new TaskQueue(() => {}, { telemetry: null })).toThrow('but got null.');
});
