/** The warm launch, which hands a run to the job's spare. */
import { changedInputs } from "../../job/fingerprint";
import { allowedMs } from "../../submit/submitted-run";
import { isUnderWay } from "../driver";
import type { Launch } from "../launch";
import type { Run } from "../record";
import { takeSubmitSlot } from "../slots";
import { prepareSpare, shapeNow, type SpareWork } from "./application";
import { obstacleIn, orderFor, withTimeLeft } from "./order";
import { readSpare } from "./records";
import { holdingsOf, siteOf } from "./shape";
import type { StoredSpare } from "./types";

/** An order that is sent later would likely come too late. One that does is noticed, and runs cold. */
const LAST_CALL_MS = 2000;

async function outdatedIn({ holdings = {} }: StoredSpare, { session }: SpareWork): Promise<string[]> {
    return changedInputs(holdings, await holdingsOf(session.job, session.driver.spares!, session.context));
}

/** The launch, or what speaks against it. */
export async function warmLaunch(work: SpareWork, spare: StoredSpare): Promise<Launch | string> {
    const { job, driver, context } = work.session;
    const { run } = (await readSpare(driver.ledger, context.owner)) ?? {};
    if (Date.now() + LAST_CALL_MS > spare.expiresAt) return "the spare's time is over";
    const mailbox = run?.id === spare.runId && (await driver.spares!.mailbox(run));
    if (!mailbox) return "the spare cannot be reached from here";
    const changed = changedInputs(spare.shape, await shapeNow(work));
    if (changed.length > 0) return `of a change in: ${changed.join(", ")}`;
    const obstacle = await obstacleIn(job, work.contents, mailbox);
    if (obstacle) return obstacle;

    const [answer, again] = await Promise.all([driver.observe(run), prepareSpare(work, run, spare, mailbox)]);
    if (!isUnderWay(answer)) return "the spare has ended";
    if (siteOf(again) !== spare.site || !spare.holdings)
        return "of a change in the site's Spark or its settings, or in sparkyard itself";
    const replaced = await outdatedIn(spare, work);
    if (replaced.length > 0) return `of a change in: ${replaced.join(", ")}`;

    const { id, location, user, uses } = run;
    let order: string;
    return {
        fields: { id, warm: true, location, user, uses, journal: again.journal },
        lastsForRun: again.lastsForRun,
        stage: async () => void (order = await orderFor(job, work.contents, spare.token, mailbox)),
        makeRoom: async () => (again.lastsForRun ? takeSubmitSlot(context) : undefined),
        start() {
            context.status("handing over to the spare");
            context.info("Running warm, on the job's spare.");
            return mailbox.send("order", withTimeLeft(order, allowedMs(job, run)));
        },
    };
}

/** An `up` may have been killed before it sent the order. A spare takes only one. */
export async function sendOrderAgain(work: SpareWork, spare: StoredSpare, run: Run): Promise<void> {
    const { job, driver } = work.session;
    const mailbox = await driver.spares!.mailbox(run);
    if (!mailbox) return;
    // One that has its order already passes over a dismissal. Any other ends, and the run starts cold.
    if ((await outdatedIn(spare, work)).length > 0) return mailbox.send("dismissal", "outdated");
    const order = await orderFor(job, work.contents, spare.token, mailbox);
    const allowed = allowedMs(job, run);
    await mailbox.send("order", withTimeLeft(order, allowed && run.startedAt + allowed - Date.now()));
}
