/** What `sparkyard_job` writes. It comes from the job, so nothing in it is taken on trust. */
import { z } from "zod";
import { UserError } from "../../../common/errors";
import { parseVersioned } from "../../../common/formats";
import { maskSecrets } from "../../../common/secrets";
import { wellFormed } from "../../../common/text";
import { isResult, maskedResult, type Result, withSafeNumbers } from "../result-value";

const JOURNAL_VERSION = 1;

/** The status is small and written often. The journal has all that is kept of a run. */
export type DocumentName = "status" | "journal";

/** A step is a place on an axis, so the nearest double will do. Release 0.1.0 wrote steps of any size. */
const stepSchema = z.union([
    z.number(),
    z
        .string()
        .regex(/^-?\d+$/)
        .transform((digits) => Math.max(-Number.MAX_VALUE, Math.min(Number(digits), Number.MAX_VALUE))),
]);

const stageSchema = z.object({ id: z.number(), done: z.number(), tasks: z.number() });

const statusSchema = z.object({
    stage: stageSchema.nullable(),
    step: stepSchema.nullable(),
    latest: z.array(z.tuple([z.string(), z.string()])),
});

const savedName = z.string().refine((name) => name.split("/").every((part) => !/^\.{0,2}$/.test(part)));

const journalSchema = z.object({
    /** A point is a step and a value, or `null` for one that is not finite. */
    curves: z.array(
        z.object({ name: z.string(), points: z.array(z.tuple([stepSchema, z.number().nullable()])) }),
    ),
    // A record of zod's would drop the key `__proto__`.
    result: z.custom<Result>(isResult),
    saved: z.object({ folder: z.string(), names: z.array(savedName) }).nullable(),
    /** The names from `output` that are not among the saved ones. A driver checks them as it ends, if it can. */
    outputs: z
        .object({ folder: z.string(), unchecked: z.array(savedName), unwritten: z.array(z.string()) })
        .optional(),
    /** What the module has left out or renamed. */
    warnings: z.array(z.string()).optional(),
});

export type Stage = z.infer<typeof stageSchema>;
export type Status = z.infer<typeof statusSchema>;
export type Journal = z.infer<typeof journalSchema>;
export type Curve = Journal["curves"][number];

function parse<T>(schema: z.ZodType<T>, text: string, name: DocumentName): T {
    const what = `The ${name} that the job's driver wrote`;
    const { success, data } = schema.safeParse(parseVersioned(withSafeNumbers(text), JOURNAL_VERSION, what));
    if (!success) throw new UserError(`${what} is damaged.`);
    return data;
}

export const parseStatus = (text: string): Status => parse(statusSchema, text, "status");

/** A masked name would lead nowhere, so one that holds a secret is left out. */
export const openNames = (names: readonly string[], secrets: readonly string[]): string[] =>
    names.filter((name) => maskSecrets(name, secrets, { wholeOnly: true }) === wellFormed(name));

export function parseJournal(text: string, secrets: readonly string[]): Journal {
    const { curves, result, saved, outputs, warnings } = parse(journalSchema, text, "journal");
    return {
        curves: curves.map(({ name, points }) => ({ name: maskSecrets(name, secrets), points })),
        result: maskedResult(result, secrets),
        saved: saved && { ...saved, names: openNames(saved.names, secrets) },
        outputs: outputs && {
            folder: outputs.folder,
            unchecked: openNames(outputs.unchecked, secrets),
            unwritten: outputs.unwritten.map((name) => maskSecrets(name, secrets)),
        },
        warnings: warnings?.map((warning) => maskSecrets(warning, secrets)),
    };
}
