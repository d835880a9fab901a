import type { Observation } from "../../run/driver";
import { isCodeOfLostContainer, isSignalCode, namesOwnLimit } from "../../run/interruption";
import type { Application } from "./resource-manager";

/** Java's frames, a bare time stamp, and the commands of a container that was killed for its memory. */
const BULK = /^\s+at |Diagnostics: \[[^\]]*\]$|^Dump of the process-tree|^\s*\|- /;

/** The scheduler's reason for holding an application back, without its time stamp and tables. */
function waitingReason({ diagnostics = "", queue }: Application): string {
    if (/AM resource limit exceeded/i.test(diagnostics)) {
        return `queue ${queue} is full (its limit on application masters is reached)`;
    }
    const reason = diagnostics.replace(/^\[[^\]]*\] */, "").split(/ *(?:Details ?:|Last Node which)|\n/)[0];
    return reason || `accepted by queue ${queue}`;
}

/** With one attempt allowed, YARN starts no other even after a preemption. With more, `report` is of the last. */
function wasInterrupted(report: string): boolean {
    if (namesOwnLimit(report)) return false;
    const [, ofPython] = /^User application exited with (?:status )?(\d+)/.exec(report) ?? [];
    if (ofPython) return isSignalCode(Number(ofPython));
    const [, ofContainer] = /^Application .* AM Container .* exitCode: (-?\d+)/.exec(report) ?? [];
    if (ofContainer) return isCodeOfLostContainer(Number(ofContainer));
    return /^Shutdown hook called before|^Application .* ApplicationMaster for attempt \S+ timed out/.test(
        report,
    );
}

/** What YARN's report on an application means. Success takes both its state and its final status. */
export function observationOf(application: Application, resourceManagerUrl: string): Observation {
    const { id, state, finalStatus, diagnostics = "" } = application;
    const found = {
        applicationId: id,
        endedAt: application.finishedTime || undefined,
        trackingUrl: application.trackingUrl ?? `${resourceManagerUrl}/cluster/app/${id}`,
    };
    const lacksRoom =
        application.resourceRequests?.some(({ numContainers }) => numContainers > 0) || undefined;
    if (state === "RUNNING") return { ...found, state: "running", lacksRoom };
    if (state === "FINISHED" && finalStatus === "SUCCEEDED") return { ...found, state: "succeeded" };
    if (state !== "FINISHED" && state !== "FAILED" && state !== "KILLED") {
        return { ...found, state: "waiting", detail: waitingReason(application), lacksRoom };
    }
    // What follows is a piece of the driver's log, which is fetched whole.
    const [report = ""] = diagnostics.split(/Exception from container-launch|Last \d+ bytes of/);
    const lines = report.split("\n").filter((line) => line.trim() !== "" && !BULK.test(line));
    const killed = state === "KILLED" || finalStatus === "KILLED";
    const interrupted = !killed && wasInterrupted(report);
    return {
        ...found,
        state: "failed",
        killed,
        interrupted,
        detail: `YARN says ${finalStatus}: ${lines.join("\n")}`,
    };
}
