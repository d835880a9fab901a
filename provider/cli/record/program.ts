/** From a record to the draft of a program that makes its run again. Pure. */
import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import type { InputPath } from "../../common/context";
import { UserError } from "../../common/errors";
import { MASK } from "../../common/secrets";
import { escapeRegExp } from "../../common/text";
import { portablePath } from "../../host/folders";
import { thisPlatform } from "../../packing/platform";
import { encodePath } from "../../packing/spec/spec";
import { FILE_INPUTS } from "../../spark/job/files";
import { jobSettings } from "../../spark/job/schema";
import type { RecordedInputs } from "../../spark/run/folder/inputs";
import { PATH_IN_LOCK } from "../../spark/run/folder/lock-files";
import { isUri } from "../../storage/uri";
import { Draft } from "../convert/draft";
import { hasHole, hole } from "../convert/holes";
import { Cast, ClusterOf, EMPTY_MAP, type Fields, Reference, type Value } from "../convert/values";
import { damaged, type RunRecord, shown } from "./read";

export const LOCK_FILE = "environment.lock.json";

const ALWAYS = { line: 0, when: true };
/** Settings that name files of the machine, which no record holds. */
const MACHINE_PATH =
    /^(cluster(\.settings)?\.|storage\.|environment\.access\.|bigdl\.)?(hadoopConfDir|keytab|caFile|kubeconfig|(driver|executor)PodTemplate|sparkHome|assembly)$|^environment\.origin\.location$/;

/** A writer puts these names into the program as they are. */
const fieldsSchema = z.record(z.string().regex(/^[A-Za-z]+\d?[A-Za-z]*$/), z.unknown());

/** Where the checkout has put the record's files. */
export interface Layout {
    pathOf(recorded: string): string;
    /** The entries for `code`. */
    code: string[];
}

const labelOf = (path: InputPath): string =>
    path
        .map((key) => (/^\d+$/.test(key) ? `[${key}]` : `.${key}`))
        .join("")
        .slice(1);

export class Program {
    readonly draft = new Draft();
    /** The text of `LOCK_FILE`. */
    lock?: string;
    /** The folders of the project that the job expects to write into. */
    readonly folders: string[] = [];
    private readonly recorded: RecordedInputs;
    private readonly isRemote: boolean;
    /** The old and the new `resultFile`, where it has had to move. */
    private moved?: [string, string];

    constructor(
        private readonly record: RunRecord,
        private readonly layout: Layout,
    ) {
        this.recorded = record.recorded!;
        this.isRemote = Boolean(this.recorded.job.cluster.via);
        const exported = ["result", "artifacts", "state"].map((output) => this.draft.identifier(output));
        // With `reuse` it would not run, and a spare would outlast it.
        const { cluster, reuse, keepWarm, resumeFrom, ...inputs } = record.inputs;
        if (resumeFrom)
            this.note(
                "The run went on from another's checkpoint, which no record holds. This one starts afresh.",
            );
        const unknown = Object.keys(inputs).find((input) => !Object.hasOwn(jobSettings.shape, input));
        if (unknown)
            throw new UserError(
                `The run has the input \`${shown(unknown)}\`, which this release lacks.`,
                "Upgrade pulumi-sparkyard.",
            );

        const outputs = this.outputs(inputs);
        const args: Fields = { cluster: this.cluster(), environment: this.environment() };
        for (const [input, value] of Object.entries(inputs))
            args[input] = outputs[input] ?? this.files(input, value) ?? this.value(value, [input]);
        args.conf = {
            ...this.maskedIn(this.recorded.properties, ["properties"], args.conf),
            ...(args.conf as Fields),
        };
        const variables = record.environment?.activation?.variables;
        args.env = {
            ...this.maskedIn(variables, ["environment", "activation", "variables"], args.env),
            ...(args.env as Fields),
        };
        const { identifier } = this.draft.add("SparkJob", record.name, args, ALWAYS, []);
        this.draft.exports = exported.map((output) => [output, identifier, output]);
    }

    private note(text: string): void {
        this.draft.note(0, text);
    }

    private setting(path: InputPath, meaning: string, isSecret: boolean): string {
        const name = path
            .filter((key) => key !== "spark")
            .slice(-4)
            .join(" ");
        return this.draft.setting(name, `${labelOf(path)}${meaning}`, isSecret);
    }

    /** The secrets of a file go into an input that overrides it. */
    private maskedIn(values: Record<string, string> = {}, path: InputPath, overriding: Value): Fields {
        const secrets = Object.entries(values).filter(
            ([key, value]) => value.includes(MASK) && !Object.hasOwn(Object(overriding), key),
        );
        return this.value(Object.fromEntries(secrets), path.slice(-1), path) as Fields;
    }

    /** `recordedAt` is where the record has it, if that is not `path`. */
    private value(value: unknown, path: InputPath, recordedAt = path): Value {
        if (typeof value === "string") return this.text(value, path, recordedAt);
        if (value === null) return "null";
        if (typeof value !== "object") return value as Value;
        const inner = (each: unknown, key: string): Value =>
            this.value(each, [...path, key], [...recordedAt, key]);
        if (Array.isArray(value)) return value.map((each, at) => inner(each, `${at}`));
        const entries = Object.entries(value);
        if (entries.some(([key]) => hasHole(key))) throw damaged(`The input ${labelOf(path)}`);
        if (entries.length === 0 && path.length > 2) return EMPTY_MAP;
        return Object.fromEntries(entries.map(([key, each]) => [key, inner(each, key)]));
    }

    private text(text: string, path: InputPath, recordedAt = path): Value {
        const masked = this.recorded.masked.find((each) => labelOf(each.path) === labelOf(recordedAt));
        if (masked && masked.type !== "string" && path[0] !== "triggers") {
            if (masked.type === "number") return new Cast(this.setting(path, ", a number", false), "number");
            this.note(`${labelOf(path)} was a secret, and is left out.`);
            return undefined;
        }
        if (masked) return this.setting(path, text === MASK ? "" : `, as in ${text}`, true);
        // Only a trigger can hold a NUL, and only its changes count.
        if (hasHole(text)) return JSON.stringify(text);
        if (MACHINE_PATH.test(path.join(".")) && this.wasInProject(text) && !/^spark\d?-submit$/.test(text)) {
            const former = portablePath(this.recorded.projectDir, text);
            return this.setting(path, `, the path of what was ${former} in the run's project`, false);
        }
        return this.relocated(this.moved ? text.replaceAll(this.moved[0], () => this.moved![1]) : text, path);
    }

    private wasInProject(path: string): boolean {
        return !this.isRemote && !isUri(path) && !/^[/~]/.test(portablePath(this.recorded.projectDir, path));
    }

    /** Paths into the old project lead into the new one, but for those of the run's data, which has not moved. */
    private relocated(text: string, path: InputPath): string {
        const { projectDir } = this.recorded;
        if (this.isRemote || !/^\/./.test(projectDir)) return text;
        const spellings = [projectDir, pathToFileURL(projectDir).pathname].map(escapeRegExp);
        return text.replace(
            new RegExp(`(?:${spellings.join("|")})(?![^/,:\\s"'])`, "g"),
            (found, at: number) => {
                const isData = this.record.data.some(
                    ({ uri }) => uri && text.startsWith(uri.replace(/^file:\/\//, ""), at),
                );
                const note = isData
                    ? "names data in the run's own project, and still reads it there."
                    : "named a path in the run's project, and now names it in this one. Only the job's code is here.";
                this.note(`${labelOf(path)} ${note}`);
                return isData ? found : hole("variable", "PWD");
            },
        );
    }

    /** Those of the places that the job writes to which have to be others now. */
    private outputs(inputs: Record<string, unknown>): Fields {
        const outputs: Fields = {};
        for (const input of ["resultFile", "artifactsDir", "eventLogDir"]) {
            const written = inputs[input];
            if (typeof written !== "string" || written.includes(MASK) || hasHole(written)) continue;
            const path = written.replace(/^file:\/\/(?=[/.])/, "");
            const inside = posix.normalize(portablePath(this.recorded.projectDir, path));
            if (this.wasInProject(path)) {
                outputs[input] = inside.replace(/^(\.\.(\/|$))+/, "") || ".";
                this.folders.push(input === "resultFile" ? posix.dirname(outputs[input]) : outputs[input]);
            } else if (input === "resultFile") {
                const other = written.replace(/(\.\w+)?\/*$/, `-${randomBytes(4).toString("hex")}$1`);
                this.moved = [written, other];
                outputs[input] = other;
                this.note(
                    `\`resultFile\` is now ${other}, so that the run's own stays. The job finds it in SPARKYARD_RESULT_FILE.`,
                );
            }
        }
        if (String(inputs.resultFile).includes(MASK))
            this.note("Set `resultFile` to a new place, so that the run's own stays.");
        return outputs;
    }

    /** Each file by its path, since a pattern might now match the program's own. Undefined for any other input. */
    private files(input: string, value: unknown): Value {
        if (input === "code") return this.layout.code;
        if (![...FILE_INPUTS, "propertiesFiles"].includes(input)) return undefined;
        const entries = [value].flat().flatMap((entry, at) => {
            const path = input === "app" ? [input] : [input, `${at}`];
            const named = this.recorded.named.filter((each) => each.input === input && each.at === at);
            if (named.length === 0 || String(entry).includes(MASK)) return [this.value(entry, path)];
            return named.map(({ path, alias }) => {
                const place = this.layout.pathOf(path).replace(/^(?=~|[^/]*:)/, "./");
                return (alias ? `${place}#${alias}` : place).replaceAll("\0", "");
            });
        });
        return input === "app" ? entries[0] : entries;
    }

    private fields(value: unknown, path: InputPath): Fields {
        if (!fieldsSchema.safeParse(value).success) throw damaged(`The input ${labelOf(path)}`);
        return { ...(this.value(value, path) as Fields) };
    }

    private cluster(): Value {
        const { kind, ...settings } = this.recorded.job.cluster;
        if (!/^[a-z]+$/.test(kind)) throw damaged("The input cluster");
        if (kind !== "pool") return new ClusterOf(kind, this.fields(settings, ["cluster"]));
        const args = this.fields(settings.settings, ["cluster", "settings"]);
        return new Reference(this.draft.share("GpuWorkerPool", "pool", args, ALWAYS), "cluster");
    }

    private environment(): Value {
        const { environment } = this.record;
        if (!environment) return undefined;
        const { origin, uri, digest, platform, activation, access = {} } = environment;
        const exclude = this.value(origin.exclude, ["exclude"]);
        let args: Fields;
        if (origin.lock) {
            const named = this.recorded.named.filter(({ input }) => input === "environment");
            const places = new Map(
                named.map(({ alias, path }) => [alias, encodePath(this.layout.pathOf(path))]),
            );
            const lock = JSON.stringify(origin.lock).replace(
                PATH_IN_LOCK,
                (path) => places.get(path) ?? path,
            );
            this.lock = `${JSON.stringify({ ...JSON.parse(lock), ...activation }, undefined, 2)}\n`;
            if (`${lock}${activation?.script}`.includes(MASK))
                this.note(`Put the secrets back into ${LOCK_FILE}.`);
            const isForeign = platform !== thisPlatform() && origin.lock.conda.length > 0;
            const builder =
                origin.builder === "rattler" ? undefined : this.value(origin.builder, ["builder"]);
            args = {
                file: LOCK_FILE,
                platform: isForeign ? this.value(platform, ["platform"]) : undefined,
                builder,
                exclude,
            };
        } else {
            const place = (): Value => this.value(origin.location, ["environment", "origin", "location"]);
            if (uri || origin.kind === "archive") {
                const archive = uri ? this.value(uri, ["environment", "uri"]) : place();
                args = { archive, ...this.fields(access, ["environment", "access"]) };
            } else if (origin.kind === "envName")
                args = { envName: this.value(origin.location, ["envName"]), exclude };
            else args = { prefix: place(), exclude };
            this.note(`The environment had no lock. It is the same only if its \`digest\` is ${digest}.`);
        }
        return new Reference(this.draft.share("CondaArchive", "env", args, ALWAYS));
    }
}
