import { check } from '../common/check.js';
import { tagOf } from '../common/error-parts.js';

function isDetached(part: object): boolean {
  if (tagOf(part) !== 'ArrayBuffer' || (part as ArrayBuffer).byteLength > 0) return false;
  try {
    new Uint8Array(part as ArrayBuffer);
    return false;
  } catch {
    return true;
  }
}

/** Node 20 posts a detached buffer without an error, and the receiver then cannot read the message. */
export function checkTransferable(part: object): void {
  check(!isDetached(part), 'A buffer to transfer', part, 'still attached, not transferred before');
}
