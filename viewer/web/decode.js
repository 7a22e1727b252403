// Fetches a trace, from the page itself or from the server, and unpacks it.

/** @import {Header} from "./types.js" */

/** The spans of a trace as columns, in order of their starts. -1 stands for no object or peer. */
export class Spans {
  /** @param {number} count */
  constructor(count) {
    this.count = count;
    this.shape = new Uint8Array(count);
    this.op = new Uint8Array(count);
    this.attrs = new Uint8Array(count);
    this.start = new Float64Array(count);
    this.end = new Float64Array(count);
    this.flags = new Uint32Array(count);
    this.goroutine = new Int32Array(count);
    this.object = new Int32Array(count);
    this.stack = new Int32Array(count);
    this.arg = new Float64Array(count);
    this.text = new Int32Array(count);
    this.peer = new Int32Array(count);
    this.peerTime = new Float64Array(count);
    this.peerStack = new Int32Array(count);
    this.peerOp = new Uint8Array(count);
  }
}

/**
 * @param {number} number The trace's place in the index.
 * @param {number} [at] A time to ask the server for.
 */
export async function loadTrace(number, at) {
  const embedded = document.getElementById(`trace-${number}`);
  const response = embedded
    ? new Response(fromBase64(embedded.textContent ?? ""))
    : await fetch(`trace/${number}${at === undefined ? "" : `?at=${Math.round(at)}`}`);
  if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
  const buffer = await new Response(response.body.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const lists = {
    ranges: [],
    checkpoints: [],
    notices: [],
    goroutines: [],
    objects: [],
    classes: [],
    tests: [],
    edges: [],
  };
  /** @type {Header} */
  const header = { ...lists, source: {}, ...JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length))) };
  return { header, spans: readSpans(new Uint8Array(buffer, 4 + length), header.spans) };
}

/** @param {string} text */
function fromBase64(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

/** @param {Uint8Array} bytes @param {number} count */
function readSpans(bytes, count) {
  let at = 0;
  // Go's signed varint. Times pass 32 bits, so it multiplies where Go shifts.
  const next = () => {
    let byte = bytes[at++];
    const negative = byte & 1;
    let value = (byte & 127) >> 1;
    for (let scale = 64; byte > 127; scale *= 128) {
      byte = bytes[at++];
      value += (byte & 127) * scale;
    }
    return negative ? -value - 1 : value;
  };
  const s = new Spans(count);
  for (let i = 0, start = 0; i < count; i++) {
    s.shape[i] = bytes[at++];
    s.op[i] = bytes[at++];
    s.attrs[i] = bytes[at++];
    s.start[i] = start += next();
    s.end[i] = start + next();
    s.flags[i] = next();
    s.goroutine[i] = next();
    s.object[i] = next();
    s.stack[i] = next();
    s.arg[i] = next();
    s.text[i] = next();
    s.peer[i] = next();
    if (s.peer[i] < 0) continue;
    s.peerTime[i] = s.end[i] - next();
    s.peerStack[i] = next();
    s.peerOp[i] = next();
  }
  return s;
}
