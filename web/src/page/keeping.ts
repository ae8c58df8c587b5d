// Where a script is kept: in the browser's storage, and in the fragment of a link, which no server ever sees.

const SITE = `woma:${location.pathname.replace(/index\.html$/, "")}`;
const PREFIX = "#sql=";
const MAX_LINKED_BYTES = 1 << 20;
const MAX_EARLIER = 10;

function read(key: string): string | undefined {
  try {
    return localStorage.getItem(`${SITE}:${key}`) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Returns whether the browser allowed it. */
function write(key: string, text: string): boolean {
  try {
    localStorage.setItem(`${SITE}:${key}`, text);
    return true;
  } catch {
    return false;
  }
}

export const saved = (): string | undefined => read("script");
export const save = (script: string): boolean => write("script", script);

/** The user's own scripts that an example or a link has replaced, oldest first. */
export function earlier(): string[] {
  return JSON.parse(read("earlier") ?? "[]");
}

export function setAside(script: string): void {
  const others = earlier().filter((other) => other !== script);
  write("earlier", JSON.stringify([...others, script].slice(-MAX_EARLIER)));
}

export async function linkTo(script: string): Promise<string> {
  const text = new Blob([script]);
  if (text.size > MAX_LINKED_BYTES) throw new Error("The script is over 1 MiB, which is too long for a link.");
  const packed = await new Response(text.stream().pipeThrough(new CompressionStream("deflate"))).arrayBuffer();
  const base64 = btoa(Array.from(new Uint8Array(packed), (byte) => String.fromCharCode(byte)).join(""));
  return new URL(PREFIX + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", ""), location.href).href;
}

/** The script in the page's address, if it has one. This throws if the link is damaged. */
export async function linked(): Promise<string | undefined> {
  if (!location.hash.startsWith(PREFIX)) return undefined;
  const base64 = location.hash.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/");
  let size = 0;
  const bounded = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, stream) {
      size += chunk.length;
      if (size > MAX_LINKED_BYTES) stream.error(new Error("too long"));
      else stream.enqueue(chunk);
    },
  });
  const packed = new Blob([Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))]);
  return new Response(packed.stream().pipeThrough(new DecompressionStream("deflate")).pipeThrough(bounded)).text();
}

/** Takes the script out of the page's address, so that a reload brings the saved one. */
export function unlink(): void {
  if (location.hash) history.replaceState(null, "", location.pathname + location.search);
}
