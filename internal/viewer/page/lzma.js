
// The decoder is stored as LZMA, which makes it a quarter smaller than gzip, the
// best that browsers can undo themselves.

const maxUnpacked = 32 * 2 ** 20;
// The end is marked by a match with the greatest distance.
const endSlot = 63;

// unpack reads what `xz --format=lzma --lzma1=lc=3,lp=0,pb=0` writes: a header of
// 13 bytes, and then literals and matches up to an end marker, range coded.
function unpack(input) {
  const view = new DataView(input.buffer);
  if (input.length < 18 || input[0] !== 3) throw new Error("it is not the decoder");
  // As variables, these two would be allocated anew at each change.
  const RANGE = 0, CODE = 1, coder = Uint32Array.of(2 ** 32 - 1, view.getUint32(14));
  let at = 18;
  const refill = () => {
    coder[RANGE] <<= 8;
    coder[CODE] = coder[CODE] << 8 | view.getUint8(at++); // throws if the input was cut
  };

  // A model holds the probabilities that bits are 0, in 2048ths, and learns from each bit.
  const model = size => new Uint16Array(size).fill(1024);
  const bit = (odds, i) => {
    const p = odds[i], bound = Math.imul(coder[RANGE] >>> 11, p) >>> 0;
    let value = 0;
    if (coder[CODE] < bound) {
      odds[i] = p + (2048 - p >> 5);
      coder[RANGE] = bound;
    } else {
      odds[i] = p - (p >> 5);
      coder[RANGE] -= bound;
      coder[CODE] -= bound;
      value = 1;
    }
    if (coder[RANGE] < 2 ** 24) refill();
    return value;
  };
  const evenBits = count => {
    let value = 0;
    for (; count > 0; count--) {
      coder[RANGE] >>>= 1;
      value <<= 1;
      if (coder[CODE] >= coder[RANGE]) {
        coder[CODE] -= coder[RANGE];
        value++;
      }
      if (coder[RANGE] < 2 ** 24) refill();
    }
    return value;
  };
  const highFirst = (odds, base, count) => {
    let node = 1;
    for (let i = 0; i < count; i++) node = node << 1 | bit(odds, base + node);
    return node - (1 << count);
  };
  const lowFirst = (odds, base, count) => {
    let value = 0;
    for (let i = 0, node = 1; i < count; i++) {
      node = node << 1 | bit(odds, base + node);
      value |= (node & 1) << i;
    }
    return value;
  };

  const [isMatch, isRepeat, isOlder, isOlder2, isOlder3, isLong] = Array.from({ length: 6 }, () => model(12));
  const literals = model(8 * 0x300), slots = model(4 * 64), nearBits = model(128), lowBits = model(16);
  const matchLengths = model(280), repeatLengths = model(280);
  const readLength = odds => 2 + (!bit(odds, 0) ? highFirst(odds, 8, 3) : !bit(odds, 1) ? 8 + highFirst(odds, 16, 3) : 16 + highFirst(odds, 24, 8));
  const readDistance = length => {
    const slot = highFirst(slots, Math.min(length - 2, 3) * 64, 6);
    if (slot < 4) return slot + 1;
    if (slot === endSlot) return 0;
    const count = (slot >> 1) - 1, base = (2 | slot & 1) << count;
    return 1 + base + (slot < 14 ? lowFirst(nearBits, base - slot, count) : evenBits(count - 4) * 16 + lowFirst(lowBits, 0, 4));
  };
  // After a match, the byte that would have continued it is the context while the bits agree.
  const readLiteral = (previous, expected) => {
    const base = (previous >> 5) * 0x300;
    let node = 1;
    for (let shift = 7, agrees = expected >= 0; shift >= 0; shift--) {
      const guess = expected >> shift & 1;
      node = node << 1 | bit(literals, base + (agrees ? 1 + guess << 8 : 0) + node);
      agrees &&= (node & 1) === guess;
    }
    return node & 255;
  };

  const output = new Uint8Array(maxUnpacked), distances = [1, 1, 1, 1];
  for (let end = 0, state = 0; end < maxUnpacked;) {
    const afterMatch = state >= 7;
    if (!bit(isMatch, state)) {
      output[end] = readLiteral(end > 0 ? output[end - 1] : 0, afterMatch ? output[end - distances[0]] : -1);
      end++;
      state = state < 4 ? 0 : state - (state < 10 ? 3 : 6);
      continue;
    }
    let length = 1, distance = distances[0], age = 3;
    if (!bit(isRepeat, state)) {
      length = readLength(matchLengths);
      distance = readDistance(length);
      if (distance === 0) return output.subarray(0, end);
      state = afterMatch ? 10 : 7;
    } else {
      age = !bit(isOlder, state) ? 0 : !bit(isOlder2, state) ? 1 : 2 + bit(isOlder3, state);
      distance = distances[age];
      if (age > 0 || bit(isLong, state)) length = readLength(repeatLengths);
      state = afterMatch ? 11 : length > 1 ? 8 : 9;
    }
    if (distance < 0 || distance > end) break;
    for (; age > 0; age--) distances[age] = distances[age - 1];
    distances[0] = distance;
    for (; length > 0; length--, end++) output[end] = output[end - distance];
  }
  throw new Error("the decoder is damaged");
}
