// Binary search.

/**
 * Returns the first place, from low on, at which a sorted list reaches value; its length if it never does.
 * @param {ArrayLike<number>} sorted @param {number} value
 */
export function firstAtLeast(sorted, value, low = 0) {
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
