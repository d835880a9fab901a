import { play } from "../model/world";
import fc from "fast-check";
import { histories } from "../model/histories";

test("x", async () => {
    const t = performance.now();
    await fc.assert(fc.asyncProperty(histories, (h) => play(h)), { numRuns: Number(process.env.N ?? 1000), includeErrorInReport: true });
    console.log(performance.now() - t);
});
