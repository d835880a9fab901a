/** The claims of one job, while it is acted on. */
import { ignoring, isExpected } from "../../../common/errors";
import type { Location } from "../../../storage";
import { type Claim, claimsFolder, isNotice, listClaims, removeClaim, writeClaim } from "./claims";
import type { Place } from "./place";
import { rootOf, idOfFolder } from "./root";

interface Root {
    place: Place;
    location: Location;
    /** As last listed, those of other jobs and of `gc` too. */
    claims: Claim[];
}

export class JobClaims {
    private readonly roots = new Map<string, Root>();

    constructor(
        private readonly owner: string,
        private readonly open: (place: Place) => Promise<Location>,
    ) {}

    /** Where the job may have claims: in those of `known` that have not been listed, and where a listing showed some. */
    placesBesides(known: readonly Place[]): Place[] {
        const listed = [...this.roots.values()].filter((root) => this.own(root).length > 0);
        return [...known.filter(({ uri }) => !this.roots.has(uri)), ...listed.map(({ place }) => place)];
    }

    /** False where `gc` has begun to free one of the runs. They lie under one `artifactsDir`. */
    async add(folders: readonly Place[], holder: string): Promise<boolean> {
        const place = rootOf(folders[0]!);
        const [location, runs] = [await this.open(place), [...new Set(folders.map(idOfFolder))]];
        await Promise.all(runs.map((run) => writeClaim(location, { run, owner: this.owner, holder })));
        const { claims } = await this.list(place);
        return !claims.some((claim) => isNotice(claim) && runs.includes(claim.run));
    }

    /** For a folder that may be no run's, or one of a team that lets this user only read. */
    async addIfPossible(folder: Place, holder: string): Promise<void> {
        const add = async (): Promise<unknown> => {
            const { store, path } = claimsFolder(await this.open(rootOf(folder)));
            return (await store.stat(path)) && this.add([folder], holder);
        };
        await add().catch(ignoring(Error, isExpected));
    }

    private async list(place: Place): Promise<Root> {
        const location = await this.open(place);
        const root = { place, location, claims: await listClaims(location) };
        this.roots.set(place.uri, root);
        return root;
    }

    async listIfNew(place: Place): Promise<unknown> {
        return this.roots.has(place.uri) || this.list(place);
    }

    /** Removes those of the job's claims that have been listed, but for the ones to keep. A colleague's may stay. */
    async release(isKept: (claim: Claim) => boolean): Promise<void> {
        const removals = [...this.roots.values()].flatMap((root) =>
            this.own(root)
                .filter((claim) => !isKept(claim))
                .map((claim) => removeClaim(root.location, claim)),
        );
        await Promise.all(removals.map((removal) => removal.catch(ignoring(Error, isExpected))));
    }

    private own({ claims }: Root): Claim[] {
        return claims.filter(({ owner }) => owner === this.owner);
    }
}
