package blockwire

// PathRecords and a record's path take new revisions of signed names.
// They are read at that path alone, as from a static host.
const PathRecords = "/erisfs/v1/"
