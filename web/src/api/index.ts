export { WomaError } from "./error.js";
export type * from "./types.js";
export { open, type Woma } from "./woma.js";
