/** What one runner writes in a driver's ledger, the next finds. */
import { lineageOf } from "../../provider/common/ids";
import type { Ledger } from "../../provider/ledger/ledger";
import type { Rig, RigJob } from "./rig";

const ledgerOf = async (job: RigJob): Promise<Ledger> => (await job.open()).driver.ledger;

/** Other tests may share the cluster, so only the job's own keys count. */
async function recordsOf(job: RigJob) {
    const { runs, spares, marks } = await ledgerOf(job);
    const own = (listed: { key: string }[]) =>
        listed
            .map(({ key }) => key)
            .filter((key) => key.startsWith(job.context.owner))
            .sort();
    return {
        run: await runs.read(job.context.owner),
        spare: await spares.read(job.context.owner),
        spareKeys: own(await spares.list()),
        marks: own(await marks.list(lineageOf(job.context.owner))),
    };
}

const NO_RECORDS = { run: undefined, spare: undefined, spareKeys: [], marks: [] };
const marksOf = ({ context: { owner } }: RigJob) => [`${owner}.0123456789abcdef`, `${owner}.new`];

/** Returns what `recordsOf` has to find. */
async function writeRecords(job: RigJob, text: string) {
    const { runs, spares, marks } = await ledgerOf(job);
    const [run, spare] = [`run: ${text}`, `spare: ${text}`];
    await runs.write(job.context.owner, run);
    await spares.write(job.context.owner, spare);
    for (const key of marksOf(job)) await marks.write(key, "");
    return { run, spare, spareKeys: [job.context.owner], marks: marksOf(job) };
}

async function removeRecords(job: RigJob) {
    const { runs, spares, marks } = await ledgerOf(job);
    await runs.remove(job.context.owner);
    await spares.remove(job.context.owner);
    for (const key of marksOf(job)) await marks.remove(key);
}

export function ledgerContract(rig: Rig) {
    test("the next driver reads, lists and removes a job's records, and no other job's change", async () => {
        const [job, other] = [await rig.job("fails"), await rig.job("fails")];
        const others = await writeRecords(other, "of another job");
        expect(await recordsOf(job)).toEqual(NO_RECORDS);

        for (const text of ['{"args": ["日本語", "$HOME"]}\n', "shorter"]) {
            const written = await writeRecords(job, text);
            expect(await recordsOf(job)).toEqual(written);
        }
        // Whom to make way for is told from the spares of other jobs.
        const { spares } = await ledgerOf(job);
        expect(await spares.list()).toContainEqual(expect.objectContaining({ key: other.context.owner }));
        expect(await spares.read(other.context.owner)).toBe(others.spare);

        await removeRecords(job);
        await removeRecords(job);
        expect(await recordsOf(job)).toEqual(NO_RECORDS);
        expect(await recordsOf(other)).toEqual(others);
        await removeRecords(other);
    });
}
