//! The packages that goibench is required to be built on.

/// Each is a dependency of the product, and not only of its tests, and the file named uses it.
#[test]
fn the_required_packages_are_in_use() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    for (folder, package, user) in [
        ("jit", "cranelift-codegen", "src/lower.rs"),
        ("jit", "cranelift-frontend", "src/lower.rs"),
        ("jit", "cranelift-jit", "src/code.rs"),
        (".", "mimalloc", "src/main.rs"),
        (".", "hdrhistogram", "src/results/distribution.rs"),
        (".", "rayon", "src/harness/parallel.rs"),
    ] {
        let read = |file: &str| std::fs::read_to_string(root.join(folder).join(file)).unwrap();
        let manifest = read("Cargo.toml");
        let section = manifest
            .lines()
            .skip_while(|&line| line != "[dependencies]")
            .skip(1);
        let mut dependencies = section.take_while(|line| !line.starts_with('['));
        let entry = dependencies.find(|line| line.starts_with(&format!("{package} = ")));
        assert!(
            entry.is_some_and(|entry| !entry.contains("optional")),
            "{package} is not a dependency"
        );
        assert!(
            read(user).contains(&format!("{}::", package.replace('-', "_"))),
            "{user} lacks {package}"
        );
    }
}
