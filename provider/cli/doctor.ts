import { isExpected, messageOf, UserError } from "../common/errors";
import type { HealthCheck } from "../common/health";
import { projectFile } from "../pulumi/project";
import { checksFor } from "./checks";
import { EXIT, mask, type Options, printJson, printTable } from "./output";
import { promptly } from "./promptly";
import { readStack } from "./stack";

interface Finding {
    check: string;
    ok: boolean;
    /** What was found, or the problem. */
    detail: string;
    remedy?: string;
}

const CHECKS_AT_ONCE = 6;

async function findingOf({ name, run }: HealthCheck): Promise<Finding> {
    try {
        return { check: name, ok: true, detail: mask(await promptly(run())) };
    } catch (error) {
        if (!isExpected(error)) throw error;
        const { problem = messageOf(error), remedy } = error as Partial<UserError>;
        return { check: name, ok: false, detail: mask(problem), remedy: remedy && mask(remedy) };
    }
}

/** A project that has no stack yet is no fault: the machine is worth checking before the first `up`. */
async function checksOf(options: Options): Promise<HealthCheck[]> {
    if (!projectFile() && !options.stack) return checksFor([]);
    try {
        return await checksFor(await readStack(options));
    } catch (error) {
        const isNew =
            !options.stack && /no stack selected|PULUMI_ACCESS_TOKEN must be set/.test(messageOf(error));
        const run = (): Promise<string> =>
            isNew ? Promise.resolve("none is selected yet") : Promise.reject(error);
        return [...(await checksFor([])), { name: "Stack", run }];
    }
}

export async function doctor(options: Options): Promise<number> {
    const checks = await checksOf(options);
    const { default: map } = await import("p-map");
    const findings = await map(checks, findingOf, { concurrency: CHECKS_AT_ONCE });
    if (options.json) printJson(findings);
    else {
        printTable(
            findings.map(({ ok, check, detail, remedy }) => [
                ok ? "ok" : "failed",
                check,
                remedy ? `${detail}\n${remedy}` : detail,
            ]),
        );
    }
    return findings.every(({ ok }) => ok) ? EXIT.fine : EXIT.failed;
}
