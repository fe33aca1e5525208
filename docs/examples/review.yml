# Copy to .github/workflows/review.yml. It posts a review on each pull request, and fails unless the
# review finds no regression. In Replicheck's own repository, leave out `--example harness`.
name: Protocol review
on:
  pull_request:
  # A pull request can use the caches of its base branch, but not those of other pull requests.
  push:
    branches: [main]

permissions:
  contents: read
  pull-requests: write

# An older run must not overwrite the comment of a newer one.
concurrency:
  group: protocol-review-${{ github.ref }}
  cancel-in-progress: true

jobs:
  review:
    runs-on: ubuntu-latest
    env:
      # A pull request is checked out as a merge, whose first parent is the base. A push reviews
      # its commit against itself, which builds and checks the base of later pull requests.
      BASE: ${{ github.event_name == 'push' && 'HEAD' || 'HEAD^' }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2
          persist-credentials: false
      - id: cache
        uses: actions/cache/restore@v4
        with:
          path: |
            ~/.cargo/registry
            ~/.cargo/git
            target
          key: review-${{ github.event.pull_request.base.sha || github.sha }}
          restore-keys: review-
      - run: cargo run --example harness -- review --base "$BASE" --out "$RUNNER_TEMP/review" >> "$GITHUB_STEP_SUMMARY"
      # A step of its own, so that a review which finds a regression saves its build too.
      - if: ${{ !cancelled() && steps.cache.outputs.cache-hit != 'true' }}
        uses: actions/cache/save@v4
        with:
          path: |
            ~/.cargo/registry
            ~/.cargo/git
            target
          key: ${{ steps.cache.outputs.cache-primary-key }}
      - if: ${{ !cancelled() && github.event_name == 'pull_request' }}
        uses: actions/upload-artifact@v4
        with:
          name: review
          path: ${{ runner.temp }}/review
      # A pull request from another repository may not comment, and has the job's summary instead.
      - if: ${{ !cancelled() && github.event.pull_request.head.repo.full_name == github.repository }}
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
          # Every workflow comments under one name, so this is what tells our comment from theirs.
          MARKER: <!-- replicheck review -->
        run: |
          body=$RUNNER_TEMP/comment.md
          echo "$MARKER" > "$body"
          cat "$RUNNER_TEMP/review/review.md" >> "$body" ||
            echo "The review of $GITHUB_SHA could not be made. The job's log says why." >> "$body"
          issues=repos/$GITHUB_REPOSITORY/issues
          ours='.[] | select(.user.type == "Bot" and (.body | startswith(env.MARKER))) | .id'
          id=$(gh api --paginate "$issues/$NUMBER/comments" --jq "$ours" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field "body=@$body"
          else
            gh api --silent "$issues/$NUMBER/comments" --field "body=@$body"
          fi
