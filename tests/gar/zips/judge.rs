//! Compares an import with what `unzip` unpacks.

use crate::support::Sandbox;

/// Unpacks `a.zip` and prints the id. The status 1 is that of a warning.
const ID_FROM_UNZIP: &str = "mkdir unpacked
                             LC_ALL=C.UTF-8 unzip -oq a.zip -d unpacked >&2 || [ $? = 1 ]
                             gar hash unpacked";

/// Gar and `unzip` make the same tree of `a.zip`, and gar stores no blob in vain.
#[track_caller]
pub fn assert_import_agrees_with_unzip(sandbox: &Sandbox) {
    sandbox.same(ID_FROM_UNZIP, "gar import a.zip");
    sandbox.ok("gar verify");
    assert_eq!(sandbox.json("gar gc")["blobs"], 0);
}
