/** The order in which a pool's first node takes its queue, with plain Python and no scheduler. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { localHost, runOrThrow } from "../../provider/host";
import { writeFiles } from "../testbed/project";
import { repository, scratch } from "../testbed/run";

/** Ends each job that may start with the exit code in its request, and prints the names in that order. */
const RUN_ALL = `
from spool import Queue
queue, started = Queue(), []
while queue.waiting():
    job = next(each for each in queue.waiting() if not each.ahead())
    started.append(job.name)
    job.exit(job.request["code"])
print(*started)
`;

const jobs = fc.array(
    fc.record({ code: fc.constantFrom(0, 0, 7), ahead: fc.uniqueArray(fc.nat(5), { maxLength: 2 }) }),
    { minLength: 1, maxLength: 7 },
);

test("a job runs once and in its turn, unless one ahead of it has not succeeded, in a locale that has only ASCII", () =>
    fc.assert(
        fc.asyncProperty(jobs, async (all) => {
            const root = join(scratch("pool"), "größe");
            const nameOf = (at: number) => `job${9 - at}`;
            const expected: number[] = [];
            for (const [at, { code, ahead: any }] of all.entries()) {
                const ahead = any.filter((each) => each < at);
                const after = ahead.map((each) => ({
                    name: "entraîner",
                    folder: `${root}/jobs/${nameOf(each)}`,
                }));
                writeFiles(root, { [`queue/${nameOf(at)}`]: JSON.stringify({ queuedAt: at, code, after }) });
                if (ahead.every((each) => expected.includes(each) && all[each].code === 0)) expected.push(at);
            }
            writeFiles(root, { "conf/pool.json": "{}" });
            mkdirSync(join(root, "jobs"));
            const printed = await runOrThrow(localHost, ["python3", "-B", "-X", "utf8=0", "-c", RUN_ALL], {
                cwd: join(repository, "provider/pool/runtime"),
                env: { SPARKYARD_POOL_DIR: root, LC_ALL: "C" },
            });
            expect(printed.trim().split("\n").at(-1)).toBe(expected.map(nameOf).join(" "));
        }),
        { numRuns: 25 },
    ));
