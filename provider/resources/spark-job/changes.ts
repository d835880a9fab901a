/** Whether a run is still that of a job's inputs. */
import { escapeRegExp } from "../../common/text";
import type { Context, InputPath } from "../../common/context";
import { valueAt } from "../../common/secrets";
import { FILE_INPUTS } from "../../spark/job/files";
import { anywhere, changedInputs } from "../../spark/job/fingerprint";
import {
    fingerprintBeforeVariables,
    firstFingerprintOf,
    roundedFingerprintOf,
} from "../../spark/job/first-fingerprint";
import type { JobSettings } from "../../spark/job/schema";
import { newSealKey, sealsOf, type Stamp } from "../../spark/job/seals";
import { jobSecrets } from "../../spark/job/secrets";
import type { Run } from "../../spark/run/record";
import { spell } from "../validation";
import type { Inspection, StoredJob } from "./state";

const WITH_SECRET_VALUES = ["args", "conf", "env"] as const;

export class Comparison {
    readonly sealKey: string;
    /** What a run of these inputs is known by. */
    readonly stamp: Stamp;

    constructor(
        private readonly inspection: Inspection,
        private readonly stored: StoredJob | undefined,
        private readonly context: Context,
    ) {
        this.sealKey = stored?.sealKey ?? newSealKey();
        this.stamp = {
            fingerprint: inspection.fingerprint,
            seals: sealsOf(inspection.reading, this.sealKey),
        };
    }

    /** The inputs that have changed since `run`, in a way that runs the job again. */
    changedSince(run: Run): string[] {
        const { reading, fingerprint } = this.inspection;
        let changed = changedInputs(run.fingerprint, fingerprint);
        if (changed.length > 0) {
            const earlier = [
                firstFingerprintOf(reading, this.stored?.job ?? reading.job),
                roundedFingerprintOf(reading),
                fingerprintBeforeVariables(reading, fingerprint),
            ];
            changed = changed.filter((input) =>
                earlier.every((each) => run.fingerprint[input] !== each[input]),
            );
        }
        // It has done its work by then, and the checkpoint that it names is gone.
        if (run.state === "succeeded" && !reading.job.resumeFrom)
            changed = changed.filter((input) => input !== "resumeFrom");
        const sealed = Object.keys(this.stamp.seals?.inputs ?? {});
        return [...new Set([...changed, ...sealed.filter((input) => this.isSealBroken(run, input))])];
    }

    /** The secret inputs of which it cannot be told whether `run` had the same. */
    unverifiedIn({ seals }: Run): string[] {
        const sealed = Object.keys(this.stamp.seals?.inputs ?? {});
        return sealed.filter((input) => seals?.keyId !== this.stamp.seals?.keyId || !seals?.inputs[input]);
    }

    /** The single secrets that differ from the last `up`'s, and do not run the job again. */
    rotatedSecrets(): string[] {
        const { job } = this.inspection.reading;
        const paths = jobSecrets(job, this.context.secrets).filter(([input = "", key]) => {
            const isCounted = [...WITH_SECRET_VALUES, ...FILE_INPUTS].some((each) => each === input);
            return isCounted && (key !== undefined || input === "app");
        });
        const rotated = paths.filter((path) => this.differsFromLast(path));
        return [
            ...new Set(
                rotated.map((path) => spell(path.map((key) => (/^\d+$/.test(key) ? Number(key) : key)))),
            ),
        ];
    }

    private isSealBroken(run: Run, input: string): boolean {
        if (!this.unverifiedIn(run).includes(input))
            return run.seals!.inputs[input] !== this.stamp.seals!.inputs[input];
        // A stored run with no seal was taken as current by the last `up`, so it stands for that one's inputs.
        const isMasked = WITH_SECRET_VALUES.some((each) => each === input);
        return isMasked && run.id === this.stored?.run.id && this.differsFromLast([input]);
    }

    /** The last `up` may have been in another checkout, whose path is not known. */
    private differsFromLast(path: InputPath): boolean {
        const last = (this.context.lastInputs ?? this.stored?.job) as JobSettings | undefined;
        if (!last) return false;
        const textOf = (job: JobSettings): string => {
            const value = anywhere(valueAt(job, path) ?? null, job, this.context.projectDir);
            const isRecord = value !== null && typeof value === "object" && !Array.isArray(value);
            return JSON.stringify(isRecord ? Object.entries(value).sort() : value);
        };
        const pieces = textOf(this.inspection.reading.job).split("<project>");
        const pattern = pieces.map(escapeRegExp).join('(?:<project>|/[^"]*)');
        return pieces.length === 1
            ? pieces[0] !== textOf(last)
            : !new RegExp(`^${pattern}$`).test(textOf(last));
    }
}
