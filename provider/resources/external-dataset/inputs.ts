import { z } from "zod";
import { name } from "../../common/schemas";
import { accessSchema } from "../../storage";
import { patterns } from "../../storage/sync/find";

export const schema = z.strictObject({
    uri: name,
    include: patterns.optional(),
    exclude: patterns.optional(),
    ...accessSchema.shape,
});

export type ExternalInputs = z.infer<typeof schema>;
