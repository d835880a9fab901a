import { setMaxListeners } from "node:events";
import { createRequire } from "node:module";
import { connect } from "node:net";
import { join } from "node:path";
import { codeOf, UserError } from "../common/errors";
import { withoutColourTags } from "../common/text";

/** The engine starts a provider with its own address as the last argument. */
const address = /^(127\.0\.0\.1|localhost):(\d+)$/.exec(process.argv.at(-1) ?? "");

export const isStartedByEngine = address !== null;

const WATCH_INTERVAL_MS = 250;
const TIME_TO_TIDY_UP_MS = 1500;
/** The engine kills a provider five seconds after it has asked it to end. */
const TIME_AFTER_STORING_MS = 4500;
/** The engine writes a checkpoint after each answer, and ends if it cannot. One that lives this long has done so. */
const STORED_AFTER_MS = 10_000;
const LOG_TIMEOUT_MS = 2000;

export type Severity = "status" | "info" | "warning";

type Tidy = () => Promise<void>;

type Log = (severity: Severity, urn: string, message: string) => Promise<void>;

/** What it takes to talk to the engine's log service. That is no public API, so callers have a fallback. */
type LogService = Pick<typeof import("@grpc/grpc-js"), "credentials" | "Metadata"> &
    Pick<typeof import("@pulumi/pulumi/proto/engine_grpc_pb"), "EngineClient"> &
    Pick<typeof import("@pulumi/pulumi/proto/engine_pb"), "LogRequest" | "LogSeverity">;

/** The SDK that runs a dynamic provider has these modules loaded already. */
function serviceOfSdk(): LogService {
    const fromSdk = createRequire(process.argv[1] ?? join(process.cwd(), "index.js"));
    return {
        ...fromSdk("@grpc/grpc-js"),
        ...fromSdk("../../proto/engine_grpc_pb"),
        ...fromSdk("../../proto/engine_pb"),
    };
}

function connectLog({ credentials, Metadata, EngineClient, LogRequest, LogSeverity }: LogService): Log {
    const client = new EngineClient(address![0], credentials.createInsecure());
    return (severity, urn, message) => {
        const request = new LogRequest()
            .setSeverity(severity === "warning" ? LogSeverity.WARNING : LogSeverity.INFO)
            .setEphemeral(severity === "status")
            .setUrn(urn)
            .setMessage(withoutColourTags(message));
        const options = { deadline: Date.now() + LOG_TIMEOUT_MS };
        return new Promise((resolve) => client.log(request, new Metadata(), options, () => resolve()));
    };
}

let engineLog: Log | undefined;

/** For the plugin, which no SDK runs. */
export function logThrough(service: LogService): void {
    engineLog = connectLog(service);
}

/** Shows a message on the resource's own row, or failing that on the stack's. */
export async function log(severity: Severity, urn: string, message: string): Promise<void> {
    try {
        engineLog ??= connectLog(serviceOfSdk());
        await engineLog(severity, urn, message);
    } catch {
        process.stderr.write(`${urn.split("::").at(-1)}: ${message}\n`);
    }
}

const leaving = new AbortController();
setMaxListeners(0, leaving.signal);

let watching: NodeJS.Timeout | undefined;
let callsUnderWay = 0;
/** Tidying that waits until the engine has stored the outcome of calls that have been answered. */
const afterStoring = new Set<Tidy>();
const tidyingUnderWay: Promise<void>[] = [];

/** What fails here leaves a run open to be carried on with, which is the safe side. */
function startTidying(tidy: Tidy): void {
    if (afterStoring.delete(tidy)) tidyingUnderWay.push(tidy().catch(() => {}));
}

function leave(reason: string): void {
    if (callsUnderWay === 0) process.exit(0);
    leaving.abort(new UserError(reason));
    setTimeout(() => process.exit(1), TIME_TO_TIDY_UP_MS);
}

function probeEngine(): void {
    const socket = connect(Number(address?.[2]), "127.0.0.1", () => socket.destroy());
    socket.on("error", (error) => {
        if (codeOf(error) === "ECONNREFUSED") leave("The Pulumi engine has gone.");
    });
}

/** The engine ends a provider with SIGINT: after its last checkpoint, or mid-call on a second Ctrl-C. */
function onInterrupt(): void {
    if (callsUnderWay > 0 || leaving.signal.aborted) return leave("Interrupted.");
    clearInterval(watching);
    for (const tidy of afterStoring) startTidying(tidy);
    setTimeout(() => process.exit(0), TIME_AFTER_STORING_MS);
    void Promise.all(tidyingUnderWay).then(() => process.exit(0));
}

function watchEngine(): void {
    watching = setInterval(probeEngine, WATCH_INTERVAL_MS).unref();
    process.on("SIGINT", onInterrupt);
    // The engine holds the other end of these; a failed write must not become an uncaught error.
    for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
}

export interface EngineCall {
    /**
     * Aborted on an interrupt or when the engine has gone. A provider outlives an engine that was killed,
     * and would otherwise go on working beside the next `up`.
     */
    signal: AbortSignal;
    onceStored(tidy: Tidy): void;
    /** `answered`: the engine gets an outcome to store. */
    end(answered: boolean): void;
}

/** Marks the start of a call from the engine. */
export function beginCall(): EngineCall {
    if (!watching && address) watchEngine();
    const tidying: Tidy[] = [];
    callsUnderWay++;
    return {
        signal: leaving.signal,
        onceStored: (tidy) => void tidying.push(tidy),
        end(answered) {
            callsUnderWay--;
            if (!answered) return;
            for (const tidy of tidying) afterStoring.add(tidy);
            // An `up` may go on for hours with other resources, and be killed.
            if (process.env.PULUMI_SKIP_CHECKPOINTS) return;
            setTimeout(
                () => leaving.signal.aborted || tidying.forEach(startTidying),
                STORED_AFTER_MS,
            ).unref();
        },
    };
}
