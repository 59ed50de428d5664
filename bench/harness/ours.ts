/** The ways that several rows drive our queue. */
interface Queue<M> {
  tryPush(message: M): boolean;
  idle(): Promise<void>;
  drain(): number;
}

export const BURST = 65_536;
export const FRAME = 1024;

export function burst<M>(queue: Queue<M>, messages: M[]): () => Promise<void> {
  return () => {
    for (const message of messages) queue.tryPush(message);
    return queue.idle();
  };
}

/** Makes a round out of frames. Every contestant of a frame row goes through this. */
export function inFrames<M>(messages: M[], frame: (messages: M[]) => void): () => void {
  const frames: M[][] = [];
  for (let at = 0; at < messages.length; at += FRAME) frames.push(messages.slice(at, at + FRAME));
  return () => {
    for (const each of frames) frame(each);
  };
}

export function frames<M>(queue: Queue<M>, messages: M[]): () => void {
  return inFrames(messages, (frame) => {
    for (const message of frame) queue.tryPush(message);
    queue.drain();
  });
}
