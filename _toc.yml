format: jb-book
root: book/start/index
parts:
  - caption: I. The paper
    numbered: 1
    chapters:
      - file: book/paper/systems
      - file: book/paper/matrices
      - file: book/paper/prior
      - file: book/paper/posterior
      - file: book/paper/evidence
      - file: book/paper/em
      - file: book/paper/m_step
      - file: book/paper/algorithm
      - file: book/paper/rival
      - file: book/paper/experiments
      - file: book/paper/three_views
      - file: book/paper/other_methods
      - file: book/paper/continuous
  - caption: II. Beyond the paper
    numbered: 1
    chapters:
      - file: book/beyond/one_pass
      - file: book/beyond/maximum
      - file: book/beyond/kernels
      - file: book/beyond/candidates
      - file: book/beyond/shapes
  - caption: III. One fit for every record
    numbered: 1
    chapters:
      - file: book/practice/records
      - file: book/practice/poles
      - file: book/practice/blocks
      - file: book/practice/colour
      - file: book/practice/outliers
      - file: book/practice/gauss_newton
      - file: book/practice/starts
      - file: book/practice/output_curve
      - file: book/practice/bands
      - file: book/practice/several_inputs
      - file: book/practice/reweighting
      - file: book/practice/choices
  - caption: IV. In practice
    numbered: 1
    chapters:
      - file: book/practice/checking
      - file: book/practice/feedback
      - file: book/practice/prediction
      - file: book/practice/amplifier
      - file: book/practice/your_data
  - caption: Reference
    chapters:
      - file: book/reference/method
      - file: book/reference/primer
      - file: book/reference/notation
      - file: book/reference/glossary
      - file: book/reference/equations
      - file: book/reference/misprints
      - file: book/reference/api
      - file: book/reference/command_line
      - file: book/reference/file_formats
      - file: book/reference/model_files
      - file: book/reference/performance
      - file: book/reference/teaching
      - file: book/reference/contributing
      - file: book/reference/bibliography
