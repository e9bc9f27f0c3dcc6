package blockwire

// PathRecords, followed by a record's path, takes new revisions of signed names.
// They are read at that path alone, as from a static host.
const PathRecords = "/erisfs/v1/"
