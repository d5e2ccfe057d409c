# A tag such as v0.2.0 builds a wheel and a binary for each platform, tries them, and attaches them to a release.
name: release
on:
  push:
    tags: ["v*"]

jobs:
  build:
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu}
          - {runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu}
          - {runner: macos-15-intel, target: x86_64-apple-darwin}
          - {runner: macos-15, target: aarch64-apple-darwin}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - name: The tag is the crate's version
        run: grep --fixed-strings --line-regexp "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      # On Linux this builds against glibc 2.17, which old clusters have too.
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2014"
          rust-toolchain: stable
          args: --release --out wheels
      - name: The wheel installs, and reproduces the accepted results
        run: |
          python3 -m venv "$RUNNER_TEMP/trial"
          "$RUNNER_TEMP/trial/bin/pip" install wheels/*.whl
          "$RUNNER_TEMP/trial/bin/epiloop" check experiments
      - name: Pack the binary
        run: |
          mkdir -p dist epiloop
          cp wheels/*.whl dist
          cp "$RUNNER_TEMP/trial/bin/epiloop" LICENSE-* docs/licenses/* epiloop
          tar -czf "dist/epiloop-$GITHUB_REF_NAME-${{ matrix.target }}.tar.gz" epiloop
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  publish:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
          path: dist
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
