/** A spare that ends says nothing of the job, unless it had taken the job's order. */
import { type ClusterDriver, isUnderWay, type Observation } from "../driver";
import type { Run } from "../record";

const UNTAKEN: Observation = {
    state: "lost",
    detail: "Its spare ended before it took the run.",
    untaken: true,
};

/** Makes `observe` tell a warm run that ended from a spare that never took it, and `cleanUp` close the mailbox. */
export function withWarmRuns(driver: ClusterDriver): ClusterDriver {
    const { spares } = driver;
    if (!spares) return driver;

    async function observe(run: Run): Promise<Observation> {
        const observation = await driver.observe(run);
        if (!run.warm || isUnderWay(observation)) return observation;
        const wasTaken = await (await spares!.mailbox(run))?.wasTaken();
        if (wasTaken === false) return UNTAKEN;
        if (observation.state === "absent" || (observation.state === "succeeded" && !wasTaken)) {
            return { state: "lost", detail: "It was handed to a spare, of which nothing more is known." };
        }
        return observation;
    }

    async function cleanUp(run: Run): Promise<void> {
        const mailbox = run.warm ? await spares!.mailbox(run) : undefined;
        await Promise.all([driver.cleanUp(run), mailbox?.close?.()]);
    }

    return { ...driver, observe, cleanUp };
}
