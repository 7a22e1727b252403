// The length of an object's queue over time.

import { firstAtLeast } from "./bisect.js";

/** @import {Spans} from "./decode.js" */
/** @import {Row} from "./lanes.js" */

const blockSize = 64;

/** @type {WeakMap<Row, Queue>} */
const known = new WeakMap();

/** Returns the queue that some waits form, working it out when it is first drawn. @param {Spans} spans @param {Row} waits */
export function queueOf(spans, waits) {
  const queue = known.get(waits) ?? new Queue(spans, waits);
  known.set(waits, queue);
  return queue;
}

class Queue {
  /** @param {Spans} spans @param {Row} waits */
  constructor(spans, waits) {
    const [starts, ends] = [new Float64Array(waits.spans.length), new Float64Array(waits.spans.length)];
    for (let i = 0; i < starts.length; i++) {
      starts[i] = spans.start[waits.spans[i]];
      ends[i] = spans.end[waits.spans[i]];
    }
    ends.sort();
    this.times = new Float64Array(2 * starts.length);
    /** The length from each time on. */
    this.lengths = new Int32Array(this.times.length);
    this.blockPeaks = new Int32Array(Math.ceil(this.times.length / blockSize));
    this.peak = 0;
    for (let i = 0, joined = 0, left = 0; i < this.times.length; i++) {
      this.times[i] = starts[joined] < ends[left] ? starts[joined++] : ends[left++];
      this.lengths[i] = joined - left;
      const block = Math.floor(i / blockSize);
      this.blockPeaks[block] = Math.max(this.blockPeaks[block], joined - left);
      this.peak = Math.max(this.peak, joined - left);
    }
  }

  /** Reports whether the length changes between two times. @param {number} from @param {number} to */
  changes(from, to) {
    return firstAtLeast(this.times, from) < firstAtLeast(this.times, to);
  }

  /** Returns the greatest length between two times. @param {number} from @param {number} to */
  longest(from, to) {
    let at = firstAtLeast(this.times, from);
    let longest = at > 0 ? this.lengths[at - 1] : 0;
    for (const end = firstAtLeast(this.times, to, at); at < end;) {
      const whole = at % blockSize === 0 && at + blockSize <= end;
      longest = Math.max(longest, whole ? this.blockPeaks[at / blockSize] : this.lengths[at]);
      at += whole ? blockSize : 1;
    }
    return longest;
  }
}
