/**
 * Run records lie in each user's own folder, so a colleague's `up` could not see that a run is under way. Marks
 * therefore go where all users see them. Each is an empty folder, whose owner HDFS itself vouches for.
 */
import { posix } from "node:path";
import type { Context } from "../../../common/context";
import { ignoring, InputError, UserError } from "../../../common/errors";
import { type Ledger, TABLE_NAMES } from "../../../ledger/ledger";
import { ledgerInStore } from "../../../ledger/store";
import type { Location } from "../../../storage";
import type { YarnConnection } from "./connection";

const COMMON_FOLDER = `/tmp/sparkyard-${TABLE_NAMES.marks}`;
/** Not sticky: a colleague has to be able to take down the mark of someone who has left. */
const OPEN_TO_ALL = 0o777;

function refusalOf(user: string, path: string): UserError {
    return new UserError(
        `An \`up\` by ${user} was cut short on this job, and its application may be running.`,
        `Have ${user} run \`pulumi up --refresh\`, which carries on with it. ` +
            `Or see that ${user} has no such application, and run: hdfs dfs -rm -r -skipTrash ${path}`,
    );
}

/** Where HDFS has no /tmp that this user may write to, marks go to the user's own folder, and colleagues do not see them. */
export function ledgerOnHdfs({ staging, locate, userName }: YarnConnection, context: Context): Ledger {
    const own = ledgerInStore(staging);
    let located: Promise<Location> | undefined;
    const folder = (): Promise<Location> => (located ??= locate(COMMON_FOLDER));
    const unlessRefused = ignoring(InputError);

    async function writeInCommon(name: string): Promise<true> {
        const { store, path } = await folder();
        if (!(await store.stat(path))) {
            if (!(await store.stat(posix.dirname(path))))
                throw new InputError("cluster", "HDFS has no /tmp.");
            await store.makeFolder(path, OPEN_TO_ALL);
            await store.setAttributes([path], { mode: OPEN_TO_ALL }).catch(unlessRefused);
        }
        await store.makeFolder(posix.join(path, name), 0o755);
        return true;
    }

    const marks: Ledger["marks"] = {
        async list(lineage = "") {
            const [common = [], listed] = await Promise.all([
                folder()
                    .then(({ store, path }) => store.list(path))
                    .catch(unlessRefused),
                own.marks.list(lineage),
            ]);
            for (const { name, owner } of common.filter((entry) => entry.name.startsWith(lineage))) {
                const isOthers = owner !== undefined && owner !== (await userName());
                listed.push({
                    key: name,
                    refusal: isOthers ? refusalOf(owner, `${COMMON_FOLDER}/${name}`) : undefined,
                });
            }
            return listed;
        },

        async write(name) {
            if (await writeInCommon(name).catch(unlessRefused)) return;
            context.warn(
                `${COMMON_FOLDER} on HDFS cannot be written to. If this \`up\` is killed, run it again as the same user.`,
            );
            await own.marks.write(name, "");
        },

        async remove(name) {
            await Promise.all([
                folder()
                    .then(({ store, path }) => store.remove(posix.join(path, name)))
                    .catch(unlessRefused),
                own.marks.remove(name),
            ]);
        },
    };
    return { ...own, marks, sharesMarks: true };
}
