format: jb-book
root: chapters/index
parts:
  - caption: Start
    chapters:
      - file: chapters/start/which-method
      - file: chapters/start/teaching
  - caption: Foundations
    numbered: 1
    chapters:
      - file: chapters/foundations/tables
      - file: chapters/foundations/pooling
      - file: chapters/foundations/random-effects
  - caption: One common effect
    numbered: 1
    chapters:
      - file: chapters/common-effect/zeros
      - file: chapters/common-effect/scenarios
  - caption: The risk difference
    numbered: 1
    chapters:
      - file: chapters/risk-difference/intervals
      - file: chapters/risk-difference/coverage
  - caption: How sure is MH?
    numbered: 1
    chapters:
      - file: chapters/mh-intervals/formulas
      - file: chapters/mh-intervals/bootstrap
      - file: chapters/mh-intervals/estimand
  - caption: Do the studies agree?
    numbered: 1
    chapters:
      - file: chapters/heterogeneity/tests
      - file: chapters/heterogeneity/size-and-power
  - caption: Your own data
    numbered: 1
    chapters:
      - file: chapters/own-data/spreadsheet
      - file: chapters/own-data/calibration
      - file: chapters/own-data/programs
      - file: chapters/own-data/beyond-the-sources
      - file: chapters/own-data/bayes
  - caption: A whole review
    numbered: 1
    chapters:
      - file: chapters/reviews/why-effects-differ
      - file: chapters/reviews/whole-review
  - caption: Reference
    chapters:
      - file: chapters/reference/ledger
      - file: chapters/reference/errata
        sections:
          - file: chapters/reference/errata/lecture
          - file: chapters/reference/errata/homogeneous-effect
          - file: chapters/reference/errata/risk-difference
          - file: chapters/reference/errata/mh-intervals
          - file: chapters/reference/errata/heterogeneity-tests
      - file: chapters/reference/explorer
      - file: chapters/reference/datasets
      - file: chapters/reference/input-files
      - file: chapters/reference/command-line
      - file: chapters/reference/api
      - file: chapters/reference/speed
      - file: chapters/reference/notation
      - file: chapters/reference/glossary
      - file: chapters/reference/bibliography
