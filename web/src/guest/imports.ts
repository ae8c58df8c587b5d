// Everything that a guest can reach: its library, a private /tmp, clocks, randomness and printing.

import { Descriptor, DirectoryEntryStream, datetime } from "./filesystem.js";
import { InputStream, IoError, now, OutputStream, Pollable, poll, Refusal } from "./io.js";
import { Folder, LazyFile, Quota, type Report } from "./tree.js";

const NO_NETWORK = "Functions have no network in the browser. To reach one, use the woma command with --allow-net.";
const NO_PACKAGES = "The browser has neither the scientific runtime nor the packages that an ENVIRONMENT lists.";
const MAX_RANDOM_BYTES = 16 << 20;
/** The most that the browser gives at once. */
const RANDOM_STEP = 1 << 16;

export interface Outside {
  print(bytes: Uint8Array): void;
  report: Report;
  library(): Blob;
}

export function imports({ print, report, library }: Outside): Record<string, object> {
  const [lib, tmp] = [new Folder(new Quota(report)), new Folder(new Quota(report))];
  lib.add("library.zip", new LazyFile(library));
  const deny = (payload: unknown) => () => {
    report(NO_NETWORK);
    throw new Refusal(payload);
  };
  const [denied, deniedByWasi] = [deny({ kind: "denied", message: NO_NETWORK }), deny("access-denied")];
  /** Stands for the resources of which a guest never gets a working one. */
  class Absent {}

  return {
    "wasi:cli/environment": { getArguments: () => [], getEnvironment: () => [["WOMA_ADVICE_ON_IMPORTS", NO_PACKAGES]] },
    "wasi:cli/exit": {
      exit: () => {
        throw new Error("it exited");
      },
    },
    "wasi:cli/stdin": { getStdin: () => new InputStream(() => new Uint8Array()) },
    "wasi:cli/stdout": { getStdout: () => new OutputStream(print) },
    "wasi:cli/stderr": { getStderr: () => new OutputStream(print) },
    "wasi:cli/terminal-input": { TerminalInput: Absent },
    "wasi:cli/terminal-output": { TerminalOutput: Absent },
    "wasi:cli/terminal-stdin": { getTerminalStdin: () => undefined },
    "wasi:cli/terminal-stdout": { getTerminalStdout: () => undefined },
    "wasi:cli/terminal-stderr": { getTerminalStderr: () => undefined },
    "wasi:clocks/monotonic-clock": {
      now,
      resolution: () => 100_000n,
      subscribeInstant: (moment: bigint) => new Pollable(moment),
      subscribeDuration: (duration: bigint) => new Pollable(now() + duration),
    },
    "wasi:clocks/wall-clock": { now: () => datetime(Date.now()), resolution: () => datetime(1) },
    "wasi:filesystem/preopens": {
      getDirectories: () => [
        [new Descriptor(lib, {}, false), "/lib"],
        [new Descriptor(tmp, {}, true), "/tmp"],
      ],
    },
    "wasi:filesystem/types": { Descriptor, DirectoryEntryStream },
    "wasi:io/error": { Error: IoError },
    "wasi:io/poll": { Pollable, poll },
    "wasi:io/streams": { InputStream, OutputStream },
    "wasi:random/random": { getRandomBytes },
    "wasi:sockets/instance-network": { instanceNetwork: () => new Absent() },
    "wasi:sockets/ip-name-lookup": { ResolveAddressStream: Absent, resolveAddresses: deniedByWasi },
    "wasi:sockets/network": { Network: Absent },
    "wasi:sockets/tcp": { TcpSocket: Absent },
    "wasi:sockets/tcp-create-socket": { createTcpSocket: deniedByWasi },
    "wasi:sockets/udp": { IncomingDatagramStream: Absent, OutgoingDatagramStream: Absent, UdpSocket: Absent },
    "wasi:sockets/udp-create-socket": { createUdpSocket: deniedByWasi },
    "woma:guest/network": {
      resolve: denied,
      connect: denied,
      startTls: denied,
      send: denied,
      receive: denied,
      shutdown: denied,
      waitReadable: () => new Uint32Array(),
      close: () => undefined,
    },
  };
}

function getRandomBytes(length: bigint): Uint8Array {
  if (length > MAX_RANDOM_BYTES) throw new Error("it asked for too many random bytes at once");
  const bytes = new Uint8Array(Number(length));
  for (let at = 0; at < bytes.length; at += RANDOM_STEP) crypto.getRandomValues(bytes.subarray(at, at + RANDOM_STEP));
  return bytes;
}
