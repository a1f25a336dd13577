//! The rule files in `bundled/`, which are embedded in the binary.

/// Defines a constant with the text of each file, and the list `FILES`.
macro_rules! files {
    ($($constant:ident $name:literal),*) => {
        $(pub(crate) const $constant: &str = include_str!(concat!("bundled/", $name));)*

        /// The file name and the text of each bundled file.
        pub(crate) const FILES: &[(&str, &str)] = &[$(($name, $constant)),*];
    };
}

files!(
    BOUNDED_IAM "bounded-iam.rules",
    CEK "cek.rules",
    EXAM_CEK "exam-cek.rules",
    EXAM_GLOBAL "exam-global.rules",
    GLOBAL_CEK "global-cek.rules",
    IAM "iam.rules",
    JAM "jam.rules",
    KAM "kam.rules",
    KN "kn.rules",
    KNV "knv.rules",
    LAM "lam.rules",
    LAZY_KAM "lazy-kam.rules",
    MAM "mam.rules",
    PCF_CEK "pcf-cek.rules",
    PCF_IAM "pcf-iam.rules",
    PCF_JAM "pcf-jam.rules",
    PCF_KAM "pcf-kam.rules",
    PCF_LAZY "pcf-lazy.rules",
    SECD "secd.rules",
    SPACE_KAM "space-kam.rules",
    WAM "wam.rules"
);
