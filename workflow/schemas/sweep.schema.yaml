# Written by `make schemas`. config/README.md describes every key.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  SweepFigure:
    properties:
      show:
        anyOf:
        - items:
            enum:
            - truth
            - exact
            - symbol_errors
            type: string
          minItems: 1
          type: array
        - type: 'null'
        default: null
        title: Show
      width:
        default: page
        enum:
        - page
        - column
        title: Width
        type: string
    title: SweepFigure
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
    anyOf:
    - additionalProperties:
        anyOf:
        - additionalProperties: true
          type: object
        - type: 'null'
      minProperties: 1
      type: object
    - type: 'null'
    default: null
    title: Variants
  vary:
    anyOf:
    - additionalProperties: true
      minProperties: 1
      type: object
    - type: 'null'
    default: null
    title: Vary
  title:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    title: Title
  draws:
    anyOf:
    - minimum: 2
      type: integer
    - type: 'null'
    default: null
    title: Draws
  portable:
    default: false
    title: Portable
    type: boolean
  far_off_db:
    default: 0.0
    maximum: 200
    minimum: -200
    title: Far Off Db
    type: number
  figure:
    $ref: '#/$defs/SweepFigure'
    default:
      show: null
      width: page
required:
- scenarios
- estimators
title: Series
type: object
additionalProperties: false
