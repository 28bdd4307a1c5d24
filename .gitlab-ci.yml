checks:
  image: python:$PYTHON_RELEASE
  parallel:
    matrix:
      - PYTHON_RELEASE: ["3.11", "3.13"]
  timeout: 30m
  variables:
    PIP_CACHE_DIR: $CI_PROJECT_DIR/build/pip
  cache:
    key: pip-$PYTHON_RELEASE
    paths: [build/pip]
  script:
    - .ci/run
