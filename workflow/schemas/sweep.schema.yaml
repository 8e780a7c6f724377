# Written by `make schemas`. config/README.md describes every key.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  SolveOptions:
    properties:
      max_sweeps:
        anyOf:
        - maximum: 1000000000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        title: Max Sweeps
      tol:
        anyOf:
        - minimum: 0
          type: number
        - type: 'null'
        default: null
        title: Tol
      damping:
        anyOf:
        - exclusiveMaximum: 1
          minimum: 0
          type: number
        - type: 'null'
        default: null
        title: Damping
      margin:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        title: Margin
      leaves:
        anyOf:
        - maximum: 65536
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        title: Leaves
    title: SolveOptions
    type: object
    additionalProperties: false
  Variant:
    properties:
      snr_db:
        anyOf:
        - maximum: 200
          minimum: -200
          type: number
        - type: 'null'
        default: null
        title: Snr Db
      snr_per:
        anyOf:
        - enum:
          - ensemble
          - matrix
          type: string
        - type: 'null'
        default: null
        title: Snr Per
      order:
        default: forward
        enum:
        - forward
        - reversed
        - shuffled
        title: Order
        type: string
      options:
        $ref: '#/$defs/SolveOptions'
        default:
          max_sweeps: null
          tol: null
          damping: null
          margin: null
          leaves: null
      only:
        anyOf:
        - items:
            type: string
          type: array
        - type: 'null'
        default: null
        title: Only
      reading:
        anyOf:
        - enum:
          - threshold_after_guard
          - true_cavity
          - belief_mean
          - keep_nu
          - absolute_variance
          - unbiasing_belief_mean
          type: string
        - type: 'null'
        default: null
        title: Reading
    title: Variant
    type: object
    additionalProperties: false
description: A file in config/sweeps/.
properties:
  scenarios:
    items:
      type: string
    minItems: 1
    title: Scenarios
    type: array
  estimators:
    items:
      type: string
    minItems: 1
    title: Estimators
    type: array
  variants:
    additionalProperties:
      $ref: '#/$defs/Variant'
    minProperties: 1
    title: Variants
    type: object
required:
- scenarios
- estimators
- variants
title: Series
type: object
additionalProperties: false
