// What the tests put into the page.

declare var api: typeof import("../src/api/index.js");
declare var woma: import("../src/api/index.js").Woma;
