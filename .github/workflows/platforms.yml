# Builds the addon on each real system, runs the suite on that very binary, and packs them all in one tarball.
name: Platforms

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # PREBUILDS_ONLY has node-gyp-build pass over build/. The suite fails unless `backend` is EXPECTED_BACKEND.
  PREBUILDS_ONLY: '1'

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        arch: [x64, arm64]
        libc: [glibc, musl]
        include:
          - { arch: x64, runner: ubuntu-24.04 }
          - { arch: arm64, runner: ubuntu-24.04-arm }
          - { libc: glibc, image: 'node:20-bookworm', setup: 'true' }
          - { libc: musl, image: 'node:20-alpine', setup: 'apk add g++ linux-headers make python3' }
    name: linux-${{ matrix.arch }}-${{ matrix.libc }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      # Not a `container:` job, because actions cannot run in Alpine on arm64.
      - run: >-
          docker run --rm --init --volume "$PWD:/sockwright" --workdir /sockwright
          --env CI --env PREBUILDS_ONLY --env EXPECTED_BACKEND=epoll ${{ matrix.image }}
          sh -ec '${{ matrix.setup }}; npm run prebuilds -- --host; npm test'
      - uses: actions/upload-artifact@v4
        with:
          name: prebuild-linux-${{ matrix.arch }}-${{ matrix.libc }}
          path: prebuilds
          if-no-files-found: error

  macos-and-windows:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: darwin-arm64, runner: macos-15, backend: kqueue }
          - { target: darwin-x64, runner: macos-15-intel, backend: kqueue }
          - { target: win32-x64, runner: windows-2022, backend: iocp }
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    env:
      EXPECTED_BACKEND: ${{ matrix.backend }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - run: node scripts/prebuild.js --host
      - run: npm test
      - uses: actions/upload-artifact@v4
        with:
          name: prebuild-${{ matrix.target }}
          path: prebuilds
          if-no-files-found: error

  freebsd:
    name: freebsd-x64
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    env:
      EXPECTED_BACKEND: kqueue
    steps:
      - uses: actions/checkout@v5
      - uses: vmactions/freebsd-vm@v1
        with:
          usesh: true
          envs: CI PREBUILDS_ONLY EXPECTED_BACKEND
          prepare: pkg install -y node22 npm-node22 gmake python3
          run: |
            set -e
            export CC=cc CXX=c++
            npm run prebuilds -- --host
            npm test
      - uses: actions/upload-artifact@v4
        with:
          name: prebuild-freebsd-x64
          path: prebuilds
          if-no-files-found: error

  tarball:
    needs: [linux, macos-and-windows, freebsd]
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/download-artifact@v4
        with:
          pattern: prebuild-*
          path: prebuilds
          merge-multiple: true
      - run: find prebuilds -name '*.node' -exec sha256sum {} + > "$RUNNER_TEMP/tested.sha256"
      - run: sudo apt-get update
      - run: sudo apt-get install -y --no-install-recommends qemu-user g++-aarch64-linux-gnu g++-mingw-w64-x86-64-posix
      - uses: mamba-org/setup-micromamba@v2
      - run: npm run test:package
      - name: Check that the tarball holds every binary that was tested
        run: |
          tar -xzf out/tarball/*.tgz -C "$RUNNER_TEMP"
          cd "$RUNNER_TEMP/package"
          sha256sum --check ../tested.sha256
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: out/tarball/*.tgz
          if-no-files-found: error
