// A Wasm module declares its own memory, so the way to cap it is to change the declaration before compiling.

const PAGE_BYTES = 1 << 16;
const HEADER_BYTES = 8;
const MEMORY_SECTION = 5;
const HAS_MAXIMUM = 1;

/** The module with this maximum on its memory. One that declares no memory is returned as it is. */
export function withMemoryLimit(module: Uint8Array<ArrayBuffer>, bytes: number): Uint8Array<ArrayBuffer> {
  let at = HEADER_BYTES;
  const number = () => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = module[at++] ?? 0;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  while (at < module.length) {
    const [start, id, size] = [at, number(), number()];
    const end = at + size;
    if (id === MEMORY_SECTION) {
      const [count, flags, minimum] = [number(), number(), number()];
      if (count !== 1 || flags > HAS_MAXIMUM) throw new Error("the module does not have one plain memory");
      const limits = [1, HAS_MAXIMUM, ...leb128(minimum), ...leb128(Math.floor(bytes / PAGE_BYTES))];
      const section = [MEMORY_SECTION, limits.length, ...limits];
      const changed = new Uint8Array(start + section.length + module.length - end);
      changed.set(module.subarray(0, start));
      changed.set(section, start);
      changed.set(module.subarray(end), start + section.length);
      return changed;
    }
    at = end;
  }
  return module;
}

function leb128(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...leb128(value >>> 7)];
}
