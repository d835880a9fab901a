import type { dynamic } from "@pulumi/pulumi";
import type { z } from "zod";
import type { Context } from "../common/context";
import { InputError, PartialFailure, reportOf } from "../common/errors";
import { newIdLike } from "../common/ids";
import { maskSecrets, secretValues } from "../common/secrets";
import type { Lifecycle } from "../resources/lifecycle";
import { findFaults, parseInputs, spell } from "../resources/validation";
import { isOnTerminal } from "./display";
import { beginCall } from "./engine";
import { baseIdOf, type Identity, namesIn } from "./identity";
import { type Action, type Options, replacingInputs, timeLimit } from "./options";
import { reporterFor } from "./reporter";
import { revisionAfter } from "./revision";
import { fromOutputs, type Properties, type StoredRecord, toOutputs } from "./state";
import { isUndecided, pendingInputs } from "./unknowns";

/** Whom a call is about. */
type Subject = Omit<StoredRecord<unknown>, "state">;

/** By URN. */
const lastInputs = new Map<string, Properties>();

function unwrap(properties: Properties): { subject: Subject; inputs: Properties } {
    const { __provider, sparkyard, ...inputs } = properties;
    const identity = sparkyard as Identity;
    return { subject: { identity, secretValues: secretValues(inputs, identity.secrets) }, inputs };
}

/** Text for the user: in the program's own spelling, and with no secret. */
function shown(text: string, { identity, secretValues }: Subject): string {
    const masked = maskSecrets(text, secretValues);
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- other programs need no schema
    return identity.language === "python" ? require("./plugin/spelling").messageForPython(masked) : masked;
}

function explain(error: unknown, subject: Subject): string {
    return shown(reportOf(error instanceof PartialFailure ? error.cause : error), subject);
}

/** Pulumi's provider host prints `${error}: ${error.stack}` besides the message, so both are kept short. */
function engineError(message: string, subject: Subject): Error {
    const { name } = namesIn(subject.identity.urn);
    return Object.assign(new Error(message), { stack: "see the error below", toString: () => name });
}

/** Runs one call of the engine with a context, and turns what it throws into what Pulumi shows well. */
async function serve<T>(
    id: string,
    subject: Subject,
    call: (context: Context) => Promise<T>,
    action?: Action,
): Promise<T> {
    const { urn, secrets, secretOutputs, note } = subject.identity;
    const { close, ...progress } = reporterFor(urn, (text) => shown(text, subject));
    const { end, ...engine } = beginCall();
    const limit = timeLimit(subject.identity, action, engine.signal);
    let answered = true;
    try {
        return await call({
            ...progress,
            ...engine,
            signal: limit.signal,
            ...namesIn(urn),
            stackId: () => baseIdOf({ ...subject.identity, urn: namesIn(urn).stack }, process.cwd()),
            projectDir: process.cwd(),
            isOnTerminal: isOnTerminal(),
            owner: id,
            secrets,
            secretOutputs,
            note,
        });
    } catch (error) {
        answered = error instanceof PartialFailure;
        throw Object.assign(engineError(explain(limit.overdue() ?? error, subject), subject), {
            cause: error,
        });
    } finally {
        limit.end();
        await close();
        end(answered);
    }
}

/** Makes a lifecycle answer Pulumi's calls to a dynamic provider. */
export function adapt<Inputs, State>(
    lifecycle: Lifecycle<Inputs, State>,
): dynamic.ResourceProvider<Properties, Properties> {
    const parse = (inputs: Properties): Inputs => parseInputs<Inputs>(lifecycle.schema, inputs);
    const inWords = (inputs: Iterable<string>): string =>
        [...new Set([...inputs].map((input) => lifecycle.inputWords?.[input] ?? input))].join(", ");

    function refuseIfUnready(subject: Subject): void {
        const { missing, refusal } = subject.identity;
        if (refusal) throw engineError(shown(refusal.message, subject), subject);
        if (!missing) return;
        const problem = `${inWords(missing)}: has no value, because a resource that it comes from has failed or was left out.`;
        throw engineError(shown(`${problem} Run \`up\` on that resource first.`, subject), subject);
    }

    /** Only `check` is told a resource's last inputs. A refresh has no check, and its inputs are the last ones. */
    function withLastInputs(context: Context, news: Properties): Context {
        const { subject, inputs } = unwrap(news);
        const last = lifecycle.schema.safeParse(lastInputs.get(subject.identity.urn) ?? inputs);
        return { ...context, lastInputs: last.data };
    }

    async function findProblems(inputs: Properties, context: Context): Promise<InputError[]> {
        const faults = findFaults(lifecycle.schema, inputs).filter(({ path }) => !isUndecided(inputs, path));
        if (faults.length > 0) return faults.map(({ path, message }) => new InputError(spell(path), message));
        const pending = pendingInputs(inputs);
        const known = Object.entries(lifecycle.schema.shape as Record<string, z.ZodType>)
            .filter(([key]) => !pending.has(key))
            .map(([key, schema]) => [key, schema.parse(inputs[key])]);
        await lifecycle.check?.(Object.fromEntries(known), context, pending);
        return [];
    }

    /** Runs a create or an update, and keeps in Pulumi's state whatever it made before failing. */
    async function apply(
        id: string,
        olds: Properties | undefined,
        news: Properties,
        act: (inputs: Inputs, context: Context) => Promise<State>,
    ): Promise<Properties> {
        const { subject, inputs } = unwrap(news);
        const outputsOf = (state: State): Properties => ({
            ...toOutputs(lifecycle, { ...subject, state }),
            ...revisionAfter(lifecycle, olds, state),
        });
        async function actAndMark(context: Context): Promise<State> {
            const mark = (state: State): void =>
                context.onceStored(() => lifecycle.markStored(state, context));
            try {
                const state = await act(parse(inputs), withLastInputs(context, news));
                mark(state);
                return state;
            } catch (error) {
                if (error instanceof PartialFailure) mark(error.state as State);
                throw error;
            }
        }
        try {
            return outputsOf(await serve(id, subject, actAndMark, olds ? "update" : "create"));
        } catch (error) {
            const { cause, message } = error as Error;
            if (!(cause instanceof PartialFailure)) throw error;
            const properties = { ...outputsOf(cause.state as State), __provider: news.__provider };
            throw Object.assign(error as Error, { id, properties, reasons: [message] });
        }
    }

    return {
        async check(olds, news) {
            const { subject, inputs } = unwrap(news);
            const { identity } = subject;
            const last = olds?.sparkyard ? unwrap(olds) : undefined;
            if (last) lastInputs.set(identity.urn, last.inputs);
            let note = last?.subject.identity.note;
            const checked = (): Properties => (note ? { ...news, sparkyard: { ...identity, note } } : news);
            if (identity.refusal?.isPreview) {
                const reason = shown(identity.refusal.message, subject);
                return { inputs: checked(), failures: [{ property: "", reason }] };
            }
            // The engine may yet skip the resource, and a failed check would stop all others.
            if (identity.missing || identity.refusal) return { inputs: checked() };
            async function checkAndNote(context: Context): Promise<unknown[]> {
                const problems = await findProblems(inputs, { ...context, isNew: !last });
                if (!note && problems.length === 0 && pendingInputs(inputs).size === 0)
                    note = await lifecycle.note?.(parse(inputs), context);
                return problems;
            }
            const problems = await serve(await baseIdOf(identity, process.cwd()), subject, (context) =>
                checkAndNote(context).catch((error: unknown) => [error]),
            );
            const failures = problems.map((problem) => ({ property: "", reason: explain(problem, subject) }));
            return { inputs: checked(), failures };
        },

        diff(id, olds, news) {
            const { subject, inputs } = unwrap(news);
            return serve(id, subject, async (context) => {
                const { state } = fromOutputs(lifecycle, olds);
                const { identity } = subject;
                if (identity.missing || identity.refusal) return { changes: true };
                const replaces = replacingInputs(identity, lastInputs.get(identity.urn) ?? inputs, inputs);
                if (replaces.length > 0) return { changes: true, replaces, deleteBeforeReplace: true };
                const pending = inWords(pendingInputs(inputs));
                const reasons =
                    pending.length > 0
                        ? [`may change, depending on what \`up\` makes of: ${pending}`]
                        : await lifecycle.diff(state, parse(inputs), withLastInputs(context, news));
                if (reasons.length > 0) context.info(reasons.join("; "));
                return { changes: reasons.length > 0 };
            });
        },

        async create(news) {
            const { subject, inputs } = unwrap(news);
            refuseIfUnready(subject);
            const baseId = await baseIdOf(subject.identity, process.cwd());
            const unstored = await serve(baseId, subject, async (context) =>
                lifecycle.unstoredId?.(parse(inputs), context),
            );
            const id = unstored ?? newIdLike(baseId);
            return {
                id,
                outs: await apply(id, undefined, news, (inputs, context) =>
                    lifecycle.create(inputs, context),
                ),
            };
        },

        async update(id, olds, news) {
            refuseIfUnready(unwrap(news).subject);
            const outs = await apply(id, olds, news, (inputs, context) =>
                lifecycle.update(fromOutputs(lifecycle, olds).state, inputs, context),
            );
            return { outs };
        },

        async read(id, olds = {}) {
            const record = fromOutputs(lifecycle, olds);
            const state = await serve(id, record, (context) => lifecycle.read(record.state, context), "read");
            if (state === undefined) return {};
            const props = {
                ...toOutputs(lifecycle, { ...record, state }),
                ...revisionAfter(lifecycle, olds, state),
            };
            return { id, props };
        },

        async delete(id, olds) {
            const record = fromOutputs(lifecycle, olds);
            // The plugin is told the present limit. A dynamic provider has only that of the last create or update.
            const { customTimeouts = record.identity.customTimeouts } = olds as Options;
            const subject = { ...record, identity: { ...record.identity, customTimeouts } };
            await serve(id, subject, (context) => lifecycle.delete(record.state, context), "delete");
        },
    };
}
