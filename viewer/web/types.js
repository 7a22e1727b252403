// The shapes of the data that the Go side sends. Times are nanoseconds.

/**
 * @typedef {object} Index
 * @property {IndexEntry[]} traces
 * @property {string} finding The ID to open on, if one was asked for.
 * @property {boolean} served
 */

/**
 * @typedef {object} IndexEntry
 * @property {string} name
 * @property {string} package
 * @property {number} start When the recording began, in milliseconds.
 * @property {boolean} controlled Whether it ran under the controlled scheduler.
 * @property {Finding[]} findings
 * @property {Group[]} [groups] Only a dump has them.
 */

/**
 * @typedef {object} Group
 * @property {number} count
 * @property {number[]} goroutines
 * @property {string} state
 * @property {number} waited
 * @property {string} object
 * @property {string[]} holds
 * @property {number[]} waitsFor
 * @property {Frame[]} stack
 * @property {Frame} created
 * @property {string} change
 */

/**
 * @typedef {object} Finding
 * @property {string} id
 * @property {string} kind
 * @property {string} evidence
 * @property {string} severity
 * @property {string} message
 * @property {string} test
 * @property {Site[]} sites
 * @property {{from: number, to: number, relation: string}[]} [edges]
 * @property {string} [detail]
 * @property {string} [fix]
 * @property {string} [replay]
 * @property {string} [replay_caveat]
 * @property {(Frame & {goroutine: number, action: string, event: number, time_ns: number})[]} [switches]
 * @property {number} [count]
 */

/**
 * @typedef {object} Site
 * @property {string} role
 * @property {number} goroutine
 * @property {string} function
 * @property {string} file
 * @property {number} line
 * @property {Frame[] | null} stack
 * @property {string} [object]
 * @property {number} [object_id]
 * @property {string} [action]
 * @property {string} [status]
 * @property {boolean} [shared]
 * @property {number} event
 * @property {number} time_ns
 */

/** @typedef {{function: string, file: string, line: number, std?: boolean}} Frame */
/** @typedef {{id: number, name: string, test: string, created: number, ended: boolean}} Goroutine */
/** @typedef {{count: number, total: number, p50: number, p99: number, max: number}} Summary */
/** @typedef {{name: string, short: string, kind: string, std: boolean, waits: Summary, holds: Summary, overtakes: number}} ObjectClass */
/** @typedef {{from: number, to: number, count: number, held: number, wanted: number, at: number}} Edge */
/** @typedef {{name: string, start: number, end: number, result: string, goroutines: number, events: number, lockWait: number}} Test */
/** @typedef {[number, number]} Interval */

/**
 * @typedef {object} Header
 * @property {number} events
 * @property {number} kept How many of the events are here.
 * @property {number} end
 * @property {boolean} missingEnd
 * @property {boolean} virtual Whether the times are those of the controlled scheduler's clock.
 * @property {Interval[]} ranges The times that are here.
 * @property {number[]} checkpoints Times that are equally many events apart.
 * @property {string[]} notices
 * @property {Record<number, number>} siteTimes By event.
 * @property {string[]} ops
 * @property {string[]} strings
 * @property {number[][]} frames Function, file, line, origin and caller.
 * @property {Goroutine[]} goroutines
 * @property {[number, number][]} objects ID and class.
 * @property {ObjectClass[]} classes
 * @property {Test[]} tests
 * @property {Edge[]} edges
 * @property {Record<string, Record<number, string>>} source
 * @property {number} spans
 */

export {};
