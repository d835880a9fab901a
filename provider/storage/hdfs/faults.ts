/** What an error response of WebHDFS means. Nearly all are 403, so the exception's name decides. */
import { ignoring, InputError, Unreachable, type UserError } from "../../common/errors";
import { jsonIn } from "../../common/formats";
import type { HttpResponse } from "../http/client";
import { OnStandby, PassingFault } from "../retry";

/** A final answer from HDFS. */
export class Refusal extends InputError {
    constructor(
        readonly exception: string,
        input: string,
        fault: string,
        remedy?: string,
    ) {
        super(input, fault, remedy);
    }
}

export class TokenRejected extends PassingFault {}

/** The NameNode knows of no DataNode to send a request to. */
export class NoDataNode extends PassingFault {}

export const isOverQuota = (error: unknown): boolean =>
    error instanceof Refusal && /Quota\w*Exceeded/.test(error.exception);

export const isDenied = (error: unknown): boolean =>
    error instanceof Refusal && error.fault.includes("Permission denied");

function unlessRefused(exception: RegExp): <T>(attempt: Promise<T>) => Promise<T | undefined> {
    return (attempt) => attempt.catch(ignoring(Refusal, (refusal) => exception.test(refusal.exception)));
}

/** Undefined where the path does not exist. */
export const unlessAbsent = unlessRefused(/FileNotFound|ParentNotDirectory/);
/** Undefined where the server is too old for the operation. */
export const unlessUnknown = unlessRefused(/IllegalArgument|UnsupportedOperation|ParamException/);

/** These quote paths, whose words must not be taken for a diagnosis. */
const FINAL =
    /^(FileNotFound|FileAlreadyExists|ParentNotDirectory|\w*Quota\w*Exceeded)Exception|^\w+: Permission denied/;
const NO_DATA_NODE = /Failed to find datanode|No active (and not excluded )?nodes contain/;
const KEY_DENIED = /^\w+: .*(DECRYPT_EEK|No KeyProvider is configured|\/kms\/v1\/)/;
const STANDBY = /StandbyException|ObserverRetryOnActive|is not supported in state/;
const BAD_TOKEN = /InvalidToken|[Tt]oken .*(is|has) expired|can't be found in cache/;
const PASSING = new RegExp(
    "Retriable|RecoveryInProgress|AlreadyBeingCreated|LeaseExpired|NotReplicatedYet|EOFException|Socket|" +
        "ConnectException|Connection re|could only be|All datanodes|bad datanode|Could not obtain block|" +
        "Unable to close|Fail to get block|in startup mode",
);

/** The advice for what HDFS said, whether over HTTP or through `hdfs dfs`. */
export function remedyFor(said: string): string | undefined {
    if (/DECRYPT_EEK/.test(said)) return "Ask for the right to use the encryption zone's key.";
    if (/Quota\w*Exceeded|Space quota/.test(said)) {
        return "Free some space, or ask for a larger quota. A file being written counts as a full block for each replica.";
    }
    if (/impersonate/.test(said)) return "Ask for hadoop.proxyuser.* to allow it, or leave out `proxyUser`.";
    if (/Permission denied|AccessControl/.test(said))
        return "Choose a folder that this user may use, or set `user`.";
    if (/[Bb]lock size/.test(said)) return "Change `blockSize`.";
    return /replication factor|[Rr]equested replication/.test(said) ? "Change `replication`." : undefined;
}

export function refusalOf(exception: string, message: string, input: string): Refusal {
    const fault = `HDFS refused: ${message.replace(/\.?$/, ".")}`;
    return new Refusal(exception, input, fault, remedyFor(`${exception}: ${message}`));
}

/** A token's identifier may follow a message, and a stack trace. */
export const withoutToken = (message: string): string =>
    message.split(/\n|\(?(?:token for|HDFS_DELEG)/i)[0]!.trim();

interface ErrorBody {
    RemoteException?: { exception: string; message?: string };
}

export function faultIn({ status, text }: HttpResponse, server: string, input: string): UserError {
    const remote = jsonIn<ErrorBody>(text)?.RemoteException;
    const message = withoutToken(remote?.message ?? `HTTP ${status}`);
    const said = remote ? `${remote.exception}: ${remote.message}` : text;
    const refusal = (exception: string): Refusal => refusalOf(exception, message, input);
    if (remote && FINAL.test(said)) return refusal(remote.exception);
    if (remote && KEY_DENIED.test(said)) {
        const remedy =
            "Over WebHDFS a server asks for the encryption zone's key, and many sites forbid that. " +
            "Set `webHdfs: false`, and Hadoop's own client asks for it as you.";
        return new Refusal(remote.exception, input, `HDFS could not get a key: ${message}.`, remedy);
    }
    if (NO_DATA_NODE.test(said)) {
        return new NoDataNode(`${input}: ${server} has no DataNode for this.`, "Check the cluster's health.");
    }
    if (STANDBY.test(said)) {
        return new OnStandby(`${input}: ${server} is a standby NameNode.`, "Check that one is active.");
    }
    if (BAD_TOKEN.test(said)) {
        return new TokenRejected(`${input}: ${server} rejected a delegation token.`, "Check the clocks.");
    }
    if (/SafeModeException|is in safe mode/.test(said)) {
        const remedy = "Try again once `hdfs dfsadmin -safemode get` says OFF.";
        return new PassingFault(`${input}: HDFS is in safe mode.`, remedy);
    }
    if (remote && !PASSING.test(said)) {
        return refusal(said.includes("is not a directory") ? "ParentNotDirectory" : remote.exception);
    }
    if (remote || status >= 500 || status === 408 || status === 429) {
        return new PassingFault(`${input}: ${server} failed (${message}).`, "Check the cluster's health.");
    }
    if (status === 401 || status === 403) {
        const remedy = "Check `user` and `password`, or the Kerberos settings.";
        return new Unreachable(`${input}: ${server} refused the login (HTTP ${status}).`, remedy);
    }
    return notWebHdfs(server, status, input);
}

export function notWebHdfs(server: string, status: number, input: string): Unreachable {
    return new Unreachable(
        `${input}: ${server} does not answer as WebHDFS does (HTTP ${status}).`,
        "Set `webHdfs` to the right URL, or to false to use `hdfs dfs`.",
    );
}
