# Copy to .github/workflows/review.yml. It posts a review on each pull request, and fails on a regression.
name: Protocol review
on: pull_request

permissions:
  contents: read
  pull-requests: write

jobs:
  review:
    runs-on: ubuntu-latest
    steps:
      # This checks out a merge of the pull request, whose first parent is the base.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target
          key: review-${{ github.event.pull_request.base.sha }}
          restore-keys: review-
      # In Replicheck's own repository, leave out `--example harness`.
      - run: cargo run --example harness -- review --base HEAD^ --out "$RUNNER_TEMP/review" >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: review
          path: ${{ runner.temp }}/review
      # A pull request from a fork may not comment, and has the job's summary instead.
      - if: ${{ !cancelled() && !github.event.pull_request.head.repo.fork }}
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
        run: gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/review/review.md" --edit-last --create-if-none
