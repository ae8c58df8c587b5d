"""The public names of PySpark 4.3.0. list_pyspark_names.py writes this file.

A line that is not indented starts a module. After `other:` come names that it takes
from that module, and `*` is all that the other defines. `!` marks an exception, `=` a
constant, and `-` a name that `import *` leaves out.
"""

TABLE = """
pyspark =__version__ -keyword_only -since .accumulators: Accumulator AccumulatorParam
  .conf: SparkConf .core.broadcast: Broadcast .core.context: SparkContext .core.files:
  SparkFiles .core.rdd: RDD RDDBarrier .core.status: * .profiler: BasicProfiler Profiler
  .serializers: CPickleSerializer MarshalSerializer .sql.context: -HiveContext
  -SQLContext .sql.types: -Row .storagelevel: StorageLevel .taskcontext:
  BarrierTaskContext BarrierTaskInfo TaskContext .util: InheritableThread
  inheritable_thread_target -is_remote_only
pyspark.accumulators Accumulator AccumulatorParam -AccumulatorTCPServer
  -AccumulatorUnixServer -AddingAccumulatorParam -=COMPLEX_ACCUMULATOR_PARAM
  -=FLOAT_ACCUMULATOR_PARAM -=INT_ACCUMULATOR_PARAM -SpecialAccumulatorIds
  -UpdateRequestHandler -=pickleSer -=specialAccumulatorSer
pyspark.broadcast .core.broadcast: Broadcast -BroadcastPickleRegistry
pyspark.conf SparkConf
pyspark.context -=DEFAULT_CONFIGS .core.context: SparkContext
pyspark.core
pyspark.core.broadcast Broadcast -BroadcastPickleRegistry
pyspark.core.context -=DEFAULT_CONFIGS SparkContext
pyspark.core.files SparkFiles
pyspark.core.rdd -BoundedFloat -Partitioner -PipelinedRDD RDD -RDDBarrier -portable_hash
pyspark.core.status SparkExecutorInfo SparkJobInfo SparkStageInfo StatusTracker
pyspark.errors .errors.exceptions.base: !AnalysisException !ArithmeticException
  !ArrayIndexOutOfBoundsException !DateTimeException !IllegalArgumentException
  !NumberFormatException !ParseException !PickleException !PySparkAssertionError
  !PySparkAttributeError !PySparkException !PySparkImportError !PySparkIndexError
  !PySparkKeyError !PySparkNotImplementedError !PySparkPicklingError
  !PySparkRuntimeError !PySparkTypeError !PySparkValueError !PythonException
  QueryContext QueryContextType !QueryExecutionException !SessionNotSameException
  !SparkNoSuchElementException !SparkRuntimeException !SparkUpgradeException
  !StreamingPythonRunnerInitializationException !StreamingQueryException
  !TempTableAlreadyExistsException !UnknownException !UnsupportedOperationException
pyspark.errors.error_classes =ERROR_CLASSES_JSON =ERROR_CLASSES_MAP
pyspark.errors.exceptions
pyspark.errors.exceptions.base !AnalysisException !ArithmeticException
  !ArrayIndexOutOfBoundsException !DateTimeException !IllegalArgumentException
  !NumberFormatException !ParseException !PickleException !PySparkAssertionError
  !PySparkAttributeError !PySparkException !PySparkImportError !PySparkIndexError
  !PySparkKeyError !PySparkNotImplementedError !PySparkPicklingError
  !PySparkRuntimeError !PySparkTypeError !PySparkValueError !PythonException
  QueryContext QueryContextType !QueryExecutionException !SessionNotSameException
  !SparkNoSuchElementException !SparkRuntimeException !SparkUpgradeException
  !StreamingPythonRunnerInitializationException !StreamingQueryException
  !TempTableAlreadyExistsException !UnknownException !UnsupportedOperationException
  recover_python_exception
pyspark.errors.exceptions.captured !AnalysisException !ArithmeticException
  !ArrayIndexOutOfBoundsException !CapturedException DataFrameQueryContext
  !DateTimeException !IllegalArgumentException !NumberFormatException !ParseException
  !PythonException !QueryExecutionException SQLQueryContext !SparkNoSuchElementException
  !SparkRuntimeException !SparkUpgradeException !StreamingQueryException
  !UnknownException !UnsupportedOperationException capture_sql_exception
  convert_exception install_exception_handler unwrap_spark_exception
pyspark.errors.exceptions.connect !AnalysisException !ArithmeticException
  !ArrayIndexOutOfBoundsException DataFrameQueryContext !DateTimeException
  =EXCEPTION_CLASS_MAPPING !IllegalArgumentException !InvalidPlanInput
  !NumberFormatException !ParseException !PickleException !PythonException
  !QueryExecutionException SQLQueryContext !SparkConnectException
  !SparkConnectGrpcException !SparkException !SparkNoSuchElementException
  !SparkRuntimeException !SparkUpgradeException
  !StreamingPythonRunnerInitializationException !StreamingQueryException
  =THIRD_PARTY_EXCEPTION_CLASS_MAPPING !UnknownException !UnsupportedOperationException
  convert_exception convert_observation_errors
pyspark.errors.utils ErrorClassesReader current_origin is_debugging_enabled
  set_current_origin with_origin_to_class
pyspark.files .core.files: SparkFiles
pyspark.find_spark_home
pyspark.instrumentation_utils
pyspark.java_gateway ensure_callback_server_started launch_gateway
pyspark.join python_cogroup python_full_outer_join python_join python_left_outer_join
  python_right_outer_join
pyspark.logger =SPARK_LOG_SCHEMA .logger.logger: PySparkLogger
pyspark.logger.logger JSONFormatter PySparkLogger =SPARK_LOG_SCHEMA
pyspark.loose_version LooseVersion
pyspark.ml .ml.base: * .ml.pipeline: Pipeline PipelineModel .ml.torch.distributor:
  TorchDistributor
pyspark.ml.base Estimator Model PredictionModel Predictor Transformer UnaryTransformer
pyspark.ml.classification BinaryLogisticRegressionSummary
  BinaryLogisticRegressionTrainingSummary BinaryRandomForestClassificationSummary
  BinaryRandomForestClassificationTrainingSummary -ClassificationModel -Classifier
  DecisionTreeClassificationModel DecisionTreeClassifier FMClassificationModel
  FMClassificationSummary FMClassificationTrainingSummary FMClassifier
  GBTClassificationModel GBTClassifier LinearSVC LinearSVCModel LinearSVCSummary
  LinearSVCTrainingSummary LogisticRegression LogisticRegressionModel
  LogisticRegressionSummary LogisticRegressionTrainingSummary
  MultilayerPerceptronClassificationModel MultilayerPerceptronClassificationSummary
  MultilayerPerceptronClassificationTrainingSummary MultilayerPerceptronClassifier
  NaiveBayes NaiveBayesModel OneVsRest OneVsRestModel -OneVsRestModelReader
  -OneVsRestModelWriter -OneVsRestReader -OneVsRestWriter
  -ProbabilisticClassificationModel -ProbabilisticClassifier
  RandomForestClassificationModel RandomForestClassificationSummary
  RandomForestClassificationTrainingSummary RandomForestClassifier
pyspark.ml.clustering BisectingKMeans BisectingKMeansModel BisectingKMeansSummary
  -ClusteringSummary DistributedLDAModel GaussianMixture GaussianMixtureModel
  GaussianMixtureSummary KMeans KMeansModel KMeansSummary LDA LDAModel LocalLDAModel
  PowerIterationClustering
pyspark.ml.common callJavaFunc inherit_doc
pyspark.ml.connect .ml.connect.base: Estimator Evaluator Model Transformer
  .ml.connect.pipeline: Pipeline PipelineModel .sql.connect.utils: -check_dependencies
pyspark.ml.connect.base Estimator Evaluator Model PredictionModel Predictor Transformer
pyspark.ml.connect.classification LogisticRegression LogisticRegressionModel
pyspark.ml.connect.evaluation BinaryClassificationEvaluator
  MulticlassClassificationEvaluator RegressionEvaluator
pyspark.ml.connect.feature ArrayAssembler MaxAbsScaler MaxAbsScalerModel StandardScaler
  StandardScalerModel
pyspark.ml.connect.functions array_to_vector predict_batch_udf vector_to_array
pyspark.ml.connect.io_utils CoreModelReadWrite MetaAlgorithmReadWrite ParamsReadWrite
pyspark.ml.connect.pipeline Pipeline PipelineModel
pyspark.ml.connect.readwrite RemoteMLReader RemoteMLWriter
pyspark.ml.connect.serialize build_float_list build_int_list build_proto_udt deserialize
  deserialize_param literal_null =proto_matrix_udt =proto_vector_udt serialize
  serialize_ml_params serialize_ml_params_values serialize_param
pyspark.ml.connect.summarizer SummarizerAggState summarize_dataframe
pyspark.ml.connect.tuning CrossValidator CrossValidatorModel
pyspark.ml.connect.util aggregate_dataframe transform_dataframe_column
pyspark.ml.deepspeed
pyspark.ml.deepspeed.deepspeed_distributor DeepspeedTorchDistributor
pyspark.ml.dl_util FunctionPickler
pyspark.ml.evaluation BinaryClassificationEvaluator ClusteringEvaluator Evaluator
  -JavaEvaluator MulticlassClassificationEvaluator MultilabelClassificationEvaluator
  RankingEvaluator RegressionEvaluator
pyspark.ml.feature Binarizer BucketedRandomProjectionLSH
  BucketedRandomProjectionLSHModel Bucketizer ChiSqSelector ChiSqSelectorModel
  CountVectorizer CountVectorizerModel DCT ElementwiseProduct FeatureHasher HashingTF
  IDF IDFModel Imputer ImputerModel IndexToString Interaction MaxAbsScaler
  MaxAbsScalerModel MinHashLSH MinHashLSHModel MinMaxScaler MinMaxScalerModel NGram
  Normalizer OneHotEncoder OneHotEncoderModel PCA PCAModel PolynomialExpansion
  QuantileDiscretizer RFormula RFormulaModel RegexTokenizer RobustScaler
  RobustScalerModel SQLTransformer StandardScaler StandardScalerModel StopWordsRemover
  StringIndexer StringIndexerModel TargetEncoder TargetEncoderModel Tokenizer
  UnivariateFeatureSelector UnivariateFeatureSelectorModel VarianceThresholdSelector
  VarianceThresholdSelectorModel VectorAssembler VectorIndexer VectorIndexerModel
  VectorSizeHint VectorSlicer Word2Vec Word2VecModel : -keyword_only -since .ml.common:
  -inherit_doc .ml.linalg: -DenseMatrix -DenseVector -Vector .ml.param: -Param -Params
  -TypeConverters .ml.param.shared: -HasFeaturesCol -HasHandleInvalid -HasInputCol
  -HasInputCols -HasLabelCol -HasMaxIter -HasNumFeatures -HasOutputCol -HasOutputCols
  -HasRelativeError -HasSeed -HasStepSize -HasThreshold -HasThresholds .ml.util:
  -JavaMLReadable -JavaMLWritable -RemoteModelRef -invoke_helper_attr
  -try_remote_attribute_relation .ml.wrapper: -JavaEstimator -JavaModel -JavaParams
  -JavaTransformer .sql.dataframe: -DataFrame .sql.types: -ArrayType -StringType
  .sql.utils: -is_remote
pyspark.ml.fpm FPGrowth FPGrowthModel PrefixSpan
pyspark.ml.functions array_to_vector predict_batch_udf =supported_scalar_types
  vector_to_array
pyspark.ml.image =ImageSchema
pyspark.ml.linalg DenseMatrix DenseVector Matrices Matrix -MatrixUDT SparseMatrix
  SparseVector Vector -VectorUDT Vectors .sql.types: -ArrayType -BooleanType -ByteType
  -DoubleType -IntegerType -StructField -StructType -UserDefinedType
pyspark.ml.model_cache ModelCache
pyspark.ml.param Param Params TypeConverters .ml.linalg: -DenseVector -Matrix -Vector
  .ml.util: -Identifiable .util: -is_remote_only
pyspark.ml.param.shared HasAggregationDepth HasBatchSize HasBlockSize
  HasCheckpointInterval HasCollectSubModels HasDistanceMeasure HasElasticNetParam
  HasFeatureSizes HasFeaturesCol HasFitIntercept HasHandleInvalid HasInputCol
  HasInputCols HasIntermediateStorageLevel HasLabelCol HasLearningRate HasLoss
  HasMaxBlockSizeInMB HasMaxIter HasMomentum HasNumFeatures HasNumTrainWorkers
  HasOutputCol HasOutputCols HasParallelism HasPredictionCol HasProbabilityCol
  HasRawPredictionCol HasRegParam HasRelativeError HasSeed HasSolver HasStandardization
  HasStepSize HasThreshold HasThresholds HasTol HasValidationIndicatorCol HasVarianceCol
  HasWeightCol .ml.param: Param Params TypeConverters
pyspark.ml.pipeline Pipeline PipelineModel PipelineModelReader PipelineModelWriter
  PipelineReader PipelineSharedReadWrite PipelineWriter : keyword_only since .ml.base:
  Estimator Model Transformer .ml.common: inherit_doc .ml.param: Param Params .ml.util:
  DefaultParamsReader DefaultParamsWriter JavaMLWritable JavaMLWriter MLReadable
  MLReader MLWritable MLWriter try_remote_read try_remote_write .ml.wrapper: JavaParams
  .sql.dataframe: DataFrame .sql.session: SparkSession
pyspark.ml.recommendation ALS ALSModel
pyspark.ml.regression AFTSurvivalRegression AFTSurvivalRegressionModel
  DecisionTreeRegressionModel DecisionTreeRegressor FMRegressionModel FMRegressor
  GBTRegressionModel GBTRegressor GeneralizedLinearRegression
  GeneralizedLinearRegressionModel GeneralizedLinearRegressionSummary
  GeneralizedLinearRegressionTrainingSummary IsotonicRegression IsotonicRegressionModel
  LinearRegression LinearRegressionModel LinearRegressionSummary
  LinearRegressionTrainingSummary RandomForestRegressionModel RandomForestRegressor
  -RegressionModel -Regressor
pyspark.ml.stat ChiSquareTest Correlation KolmogorovSmirnovTest MultivariateGaussian
  Summarizer SummaryBuilder
pyspark.ml.torch
pyspark.ml.torch.distributor Distributor =SPARK_DATAFRAME_SCHEMA_FILE
  =SPARK_PARTITION_ARROW_DATA_FILE TorchDistributor
pyspark.ml.torch.log_communication LogStreamingClient LogStreamingClientBase
  LogStreamingServer WriteLogToStdout
pyspark.ml.tree
pyspark.ml.tuning CrossValidator CrossValidatorModel -CrossValidatorModelReader
  -CrossValidatorModelWriter -CrossValidatorReader -CrossValidatorWriter
  ParamGridBuilder TrainValidationSplit TrainValidationSplitModel
  -TrainValidationSplitModelReader -TrainValidationSplitModelWriter
  -TrainValidationSplitReader -TrainValidationSplitWriter
pyspark.ml.util BaseReadWrite DefaultParamsReadable DefaultParamsReader
  DefaultParamsWritable DefaultParamsWriter GeneralJavaMLWritable GeneralJavaMLWriter
  GeneralMLWriter HasTrainingSummary Identifiable JavaMLReadable JavaMLReader
  JavaMLWritable JavaMLWriter MLReadable MLReader MLWritable MLWriter
  =ML_CONNECT_HELPER_ID MetaAlgorithmReadWrite RemoteModelRef del_remote_cache
  invoke_helper_attr invoke_helper_relation invoke_remote_attribute_relation
  try_remote_attribute_relation try_remote_call try_remote_del try_remote_evaluate
  try_remote_fit try_remote_functions try_remote_intercept try_remote_not_supporting
  try_remote_read try_remote_return_java_class try_remote_transform_relation
  try_remote_write : since .ml.common: inherit_doc .sql.session: SparkSession
  .sql.utils: is_remote .storagelevel: StorageLevel .util: VersionUtils
pyspark.ml.wrapper JavaEstimator JavaModel JavaParams JavaPredictionModel JavaPredictor
  JavaTransformer JavaWrapper
pyspark.mllib -=ver
pyspark.mllib.classification -LinearClassificationModel LogisticRegressionModel
  LogisticRegressionWithLBFGS LogisticRegressionWithSGD NaiveBayes NaiveBayesModel
  SVMModel SVMWithSGD StreamingLogisticRegressionWithSGD
pyspark.mllib.clustering BisectingKMeans BisectingKMeansModel GaussianMixture
  GaussianMixtureModel KMeans KMeansModel LDA LDAModel PowerIterationClustering
  PowerIterationClusteringModel StreamingKMeans StreamingKMeansModel
pyspark.mllib.common JavaModelWrapper callJavaFunc callMLlibFunc inherit_doc
pyspark.mllib.evaluation BinaryClassificationMetrics MulticlassMetrics
  -MultilabelMetrics RankingMetrics RegressionMetrics
pyspark.mllib.feature ChiSqSelector ChiSqSelectorModel ElementwiseProduct HashingTF IDF
  IDFModel -JavaVectorTransformer Normalizer -PCA -PCAModel StandardScaler
  StandardScalerModel -VectorTransformer Word2Vec Word2VecModel
pyspark.mllib.fpm FPGrowth FPGrowthModel PrefixSpan PrefixSpanModel
pyspark.mllib.linalg DenseMatrix DenseVector Matrices Matrix -MatrixUDT QRDecomposition
  SparseMatrix SparseVector Vector -VectorUDT Vectors : -since .sql.types: -ArrayType
  -BooleanType -ByteType -DoubleType -IntegerType -StructField -StructType
  -UserDefinedType
pyspark.mllib.linalg.distributed BlockMatrix CoordinateMatrix DistributedMatrix
  IndexedRow IndexedRowMatrix MatrixEntry RowMatrix SingularValueDecomposition
pyspark.mllib.random RandomRDDs -toArray
pyspark.mllib.recommendation ALS MatrixFactorizationModel Rating
pyspark.mllib.regression IsotonicRegression IsotonicRegressionModel LabeledPoint
  LassoModel LassoWithSGD LinearModel LinearRegressionModel -LinearRegressionModelBase
  LinearRegressionWithSGD RidgeRegressionModel RidgeRegressionWithSGD
  StreamingLinearAlgorithm StreamingLinearRegressionWithSGD
pyspark.mllib.stat MultivariateStatisticalSummary Statistics .mllib.stat.KernelDensity:
  KernelDensity .mllib.stat.distribution: MultivariateGaussian .mllib.stat.test:
  ChiSqTestResult KolmogorovSmirnovTestResult
pyspark.mllib.stat.KernelDensity KernelDensity
pyspark.mllib.stat.distribution MultivariateGaussian
pyspark.mllib.stat.test ChiSqTestResult KolmogorovSmirnovTestResult -TestResult
pyspark.mllib.tree DecisionTree DecisionTreeModel GradientBoostedTrees
  GradientBoostedTreesModel RandomForest RandomForestModel -TreeEnsembleModel
pyspark.mllib.util JavaLoader JavaSaveable LinearDataGenerator Loader MLUtils Saveable
pyspark.pandas .pandas.config: get_option option_context =options reset_option
  set_option .pandas.frame: DataFrame .pandas.groupby: NamedAgg .pandas.indexes.base:
  Index .pandas.indexes.category: CategoricalIndex .pandas.indexes.datetimes:
  DatetimeIndex .pandas.indexes.multi: MultiIndex .pandas.indexes.timedelta:
  TimedeltaIndex .pandas.namespace: -broadcast concat date_range from_pandas get_dummies
  -isna -isnull -json_normalize melt -merge -merge_asof -notna -notnull range
  -read_clipboard read_csv -read_delta -read_excel -read_html -read_json -read_orc
  read_parquet -read_spark_io read_sql read_sql_query read_sql_table -read_table
  show_versions -timedelta_range to_datetime -to_numeric -to_timedelta .pandas.series:
  Series .pandas.sql_formatter: sql .sql.pandas.utils: -require_minimum_pandas_version
  -require_minimum_pyarrow_version
pyspark.pandas.accessors PandasOnSparkFrameMethods PandasOnSparkSeriesMethods
pyspark.pandas.base IndexOpsMixin align_diff_index_ops booleanize_null column_op
  numpy_column_op should_alignment_for_column_op
pyspark.pandas.categorical CategoricalAccessor
pyspark.pandas.config -DictWrapper -Option -!OptionError get_option option_context
  =options reset_option set_option -show_options
pyspark.pandas.correlation =CORRELATION_CORR_OUTPUT_COLUMN
  =CORRELATION_COUNT_OUTPUT_COLUMN =CORRELATION_VALUE_1_COLUMN
  =CORRELATION_VALUE_2_COLUMN compute
pyspark.pandas.datetimes DatetimeMethods
pyspark.pandas.exceptions !DataError !PandasNotImplementedError
  !SparkPandasIndexingError !SparkPandasNotImplementedError code_change_hint
pyspark.pandas.extensions CachedAccessor register_dataframe_accessor
  register_index_accessor register_series_accessor
pyspark.pandas.frame CachedDataFrame DataFrame =REPR_HTML_PATTERN =REPR_PATTERN
  with_ansi_mode_context
pyspark.pandas.generic Frame bool_type
pyspark.pandas.groupby DataFrameGroupBy GroupBy NamedAgg SeriesGroupBy
  is_multi_agg_with_relabel normalize_keyword_aggregation with_ansi_mode_context
pyspark.pandas.indexes .pandas.indexes.base: Index .pandas.indexes.datetimes:
  DatetimeIndex .pandas.indexes.multi: MultiIndex .pandas.indexes.timedelta:
  TimedeltaIndex
pyspark.pandas.indexes.base Index
pyspark.pandas.indexes.category CategoricalIndex
pyspark.pandas.indexes.datetimes DatetimeIndex disallow_nanoseconds
pyspark.pandas.indexes.multi MultiIndex
pyspark.pandas.indexes.timedelta =HOURS_PER_DAY =MICROS_PER_MILLIS =MICROS_PER_SECOND
  =MILLIS_PER_SECOND =MINUTES_PER_HOUR =SECONDS_PER_DAY =SECONDS_PER_HOUR
  =SECONDS_PER_MINUTE TimedeltaIndex
pyspark.pandas.indexing AtIndexer IndexerLike LocIndexer LocIndexerLike iAtIndexer
  iLocIndexer
pyspark.pandas.internal =DEFAULT_SERIES_NAME =HIDDEN_COLUMNS InternalField InternalFrame
  =NATURAL_ORDER_COLUMN_NAME =SPARK_DEFAULT_INDEX_NAME =SPARK_DEFAULT_SERIES_NAME
  SPARK_INDEX_NAME_FORMAT =SPARK_INDEX_NAME_PATTERN
pyspark.pandas.mlflow PythonModelWrapper load_model
pyspark.pandas.namespace broadcast concat date_range from_pandas get_dummies isna isnull
  json_normalize melt merge merge_asof notna notnull range read_clipboard read_csv
  read_delta read_excel read_html read_json read_orc read_parquet read_spark_io read_sql
  read_sql_query read_sql_table read_table show_versions timedelta_range to_datetime
  to_numeric to_timedelta
pyspark.pandas.numpy_compat =binary_np_spark_mappings maybe_dispatch_ufunc_to_dunder_op
  maybe_dispatch_ufunc_to_spark_func =unary_np_spark_mappings
pyspark.pandas.plot SF .pandas.config: get_option .pandas.plot.core: * .pandas.utils:
  name_like_string .sql.column: Column
pyspark.pandas.plot.core BoxPlotBase HistogramPlotBase KdePlotBase NumericPlotBase
  PandasOnSparkPlotAccessor SampledPlotBase TopNPlotBase
pyspark.pandas.resample DataFrameResampler Resampler SeriesResampler
pyspark.pandas.series =REPR_PATTERN Series first_series str_type unpack_scalar
  with_ansi_mode_context
pyspark.pandas.spark
pyspark.pandas.spark.accessors CachedSparkFrameMethods SparkFrameMethods
  SparkIndexMethods SparkIndexOpsMethods SparkSeriesMethods
pyspark.pandas.spark.utils as_nullable_spark_type force_decimal_precision_scale
pyspark.pandas.sql_formatter -PandasSQLStringFormatter sql
pyspark.pandas.sql_processor -SQLProcessor -escape_sql_string sql
pyspark.pandas.strings StringMethods with_ansi_mode_context
pyspark.pandas.testing assert_frame_equal assert_index_equal assert_series_equal
pyspark.pandas.typedef .loose_version: LooseVersion .pandas.typedef.typehints:
  DataFrameType IndexNameTypeHolder NameTypeHolder ScalarType SeriesType UnknownType
  as_spark_type create_tuple_for_frame_type create_type_for_series_type
  handle_dtype_as_extension_dtype infer_pd_series_spark_type infer_return_type
  is_str_dtype pandas_on_spark_type spark_type_to_pandas_dtype .sql.pandas.types:
  from_arrow_type to_arrow_type
pyspark.pandas.typedef.typehints DataFrameType IndexNameTypeHolder NameTypeHolder
  ScalarType SeriesType UnknownType as_spark_type create_tuple_for_frame_type
  create_type_for_series_type =extension_dtypes handle_dtype_as_extension_dtype
  infer_pd_series_spark_type infer_return_type is_str_dtype pandas_on_spark_type
  spark_type_to_pandas_dtype
pyspark.pandas.utils =ERROR_MESSAGE_CANNOT_COMBINE !PandasAPIOnSparkAdviceWarning
  =SPARK_CONF_ARROW_ENABLED =SPARK_CONF_PANDAS_STRUCT_MODE align_diff_frames
  ansi_mode_context column_labels_level combine_frames compare_allow_null
  compare_disallow_null compare_null_first compare_null_last default_session
  is_ansi_mode_enabled is_name_like_tuple is_name_like_value is_testing lazy_property
  log_advice name_like_string same_anchor scol_for spark_column_equals sql_conf
  validate_arguments_and_invoke_function validate_axis validate_bool_kwarg validate_how
  validate_index_loc validate_mode verify_temp_column_name xor
pyspark.pandas.window Expanding ExpandingGroupby ExpandingLike ExponentialMoving
  ExponentialMovingGroupby ExponentialMovingLike Rolling RollingAndExpanding
  RollingGroupby RollingLike
pyspark.pipelines .pipelines.api: *
pyspark.pipelines.api append_flow create_auto_cdc_flow create_sink
  create_streaming_table materialized_view table temporary_view
pyspark.profiler BasicProfiler MemUsageParam MemoryProfiler PStatsParam Profiler
  ProfilerCollector UDFBasicProfiler
pyspark.rdd .core.rdd: *
pyspark.rddsampler RDDRangeSampler RDDSampler RDDSamplerBase RDDStratifiedSampler
pyspark.resource .resource.information: ResourceInformation .resource.profile:
  ResourceProfile ResourceProfileBuilder .resource.requests: *
pyspark.resource.information ResourceInformation
pyspark.resource.profile ResourceProfile ResourceProfileBuilder
pyspark.resource.requests ExecutorResourceRequest ExecutorResourceRequests
  TaskResourceRequest TaskResourceRequests
pyspark.resultiterable ResultIterable
pyspark.serializers -AutoBatchedSerializer -AutoSerializer -BatchedSerializer
  CPickleSerializer -CartesianDeserializer -ChunkedStream CloudPickleSerializer
  -CompressedSerializer -FlattenedValuesSerializer -FramedSerializer MarshalSerializer
  -NoOpSerializer -PairDeserializer PickleSerializer -Serializer -SpecialLengths
  UTF8Deserializer -pack_long -=pickle_protocol -read_bool -read_int -read_long
  -write_int -write_long -write_with_length
pyspark.shuffle Aggregator =DiskBytesSpilled ExternalGroupBy ExternalList
  ExternalListOfList ExternalMerger ExternalSorter GroupByKey =MemoryBytesSpilled Merger
  SimpleAggregator get_used_memory =process
pyspark.sql .sql.catalog: Catalog .sql.column: Column .sql.context: HiveContext
  SQLContext .sql.dataframe: DataFrame DataFrameNaFunctions DataFrameStatFunctions
  .sql.group: GroupedData .sql.merge: MergeIntoWriter .sql.observation: Observation
  .sql.pandas.group_ops: PandasCogroupedOps .sql.readwriter: DataFrameReader
  DataFrameWriter DataFrameWriterV2 .sql.session: SparkSession .sql.types: Geography
  Geometry Row VariantVal .sql.udf: UDFRegistration .sql.udtf: UDTFRegistration
  .sql.utils: is_remote .sql.window: Window WindowSpec
pyspark.sql.avro
pyspark.sql.avro.functions from_avro to_avro
pyspark.sql.catalog Catalog CatalogMetadata Column Database Function Table
  TablePartition
pyspark.sql.classic
pyspark.sql.classic.column Column
pyspark.sql.classic.dataframe DataFrame DataFrameNaFunctions DataFrameStatFunctions
pyspark.sql.classic.table_arg TableArg
pyspark.sql.classic.window Window WindowSpec
pyspark.sql.column Column .errors.exceptions.base: -!PySparkValueError
  .sql.tvf_argument: -TableValuedFunctionArgument .sql.types: -DataType .sql.utils:
  -dispatch_col_method
pyspark.sql.conf RuntimeConfig
pyspark.sql.connect .sql.connect.utils: check_dependencies
pyspark.sql.connect.avro
pyspark.sql.connect.avro.functions .sql.avro.functions: from_avro to_avro
pyspark.sql.connect.catalog .sql.catalog: Catalog
pyspark.sql.connect.client
pyspark.sql.connect.column .sql.column: Column
pyspark.sql.connect.conf RuntimeConf
pyspark.sql.connect.context .sql.context: HiveContext SQLContext
pyspark.sql.connect.conversion proto_to_remote_cached_dataframe proto_to_storage_level
  storage_level_to_proto
pyspark.sql.connect.dataframe .sql.dataframe: DataFrame DataFrameNaFunctions
  DataFrameStatFunctions
pyspark.sql.connect.datasource .sql.datasource: DataSourceRegistration
pyspark.sql.connect.functions .errors.exceptions.base: !PySparkTypeError
  !PySparkValueError .sql.column: Column .sql.functions.builtin: *
  .sql.pandas.functions: arrow_udf pandas_udf .sql.types: ArrayType DataType MapType
  StringType StructType .sql.udtf: AnalyzeArgument AnalyzeResult
pyspark.sql.connect.functions.builtin .sql.functions.builtin: *
pyspark.sql.connect.functions.partitioning .sql.functions.partitioning: *
pyspark.sql.connect.group PandasCogroupedOps .sql.group: GroupedData
pyspark.sql.connect.merge .sql.merge: MergeIntoWriter
pyspark.sql.connect.observation .sql.observation: Observation
pyspark.sql.connect.profiler ConnectProfilerCollector
pyspark.sql.connect.protobuf
pyspark.sql.connect.protobuf.functions .sql.protobuf.functions: from_protobuf
  to_protobuf
pyspark.sql.connect.readwriter .sql.readwriter: DataFrameReader DataFrameWriter
  -DataFrameWriterV2 -OptionUtils
pyspark.sql.connect.resource
pyspark.sql.connect.resource.profile ResourceProfile
pyspark.sql.connect.session .sql.session: SparkSession
pyspark.sql.connect.sql_formatter .sql.sql_formatter: SQLStringFormatter
pyspark.sql.connect.streaming
pyspark.sql.connect.streaming.query StreamingQueryListenerBus .sql.streaming.query:
  StreamingQuery StreamingQueryManager
pyspark.sql.connect.streaming.readwriter .sql.streaming.readwriter: DataStreamReader
  DataStreamWriter
pyspark.sql.connect.table_arg .sql.table_arg: TableArg
pyspark.sql.connect.tvf .sql.tvf: TableValuedFunction
pyspark.sql.connect.types UnparsedDataType parse_attr_name
  proto_schema_to_pyspark_data_type pyspark_types_to_proto_types verify_col_name
  verify_numeric_col_name
pyspark.sql.connect.udf .sql.udf: UDFRegistration UserDefinedFunction
pyspark.sql.connect.udtf .sql.udtf: UDTFRegistration UserDefinedTableFunction
pyspark.sql.connect.utils check_dependencies get_python_ver
  require_minimum_googleapis_common_protos_version require_minimum_grpc_version
  require_minimum_grpcio_status_version require_minimum_zstandard_version
pyspark.sql.connect.window -WindowFrame .sql.window: Window WindowSpec
pyspark.sql.context HiveContext SQLContext .errors.exceptions.base:
  -!PySparkNotImplementedError -!PySparkValueError .errors.exceptions.captured:
  -install_exception_handler .sql.dataframe: -DataFrame .sql.readwriter:
  -DataFrameReader .sql.session: -SparkSession .sql.streaming.query:
  -StreamingCheckpointManager -StreamingQueryManager .sql.streaming.readwriter:
  -DataStreamReader .sql.types: -AtomicType -DataType -StructType .sql.udf:
  -UDFRegistration .sql.udtf: -UDTFRegistration
pyspark.sql.conversion ArrowArrayConversion ArrowArrayToPandasConversion
  ArrowBatchTransformer ArrowTableToRowsConversion LocalDataToArrowConversion
  PandasToArrowConversion
pyspark.sql.dataframe DataFrame DataFrameNaFunctions DataFrameStatFunctions
  .resource.profile: -ResourceProfile .sql.column: -Column .sql.merge: -MergeIntoWriter
  .sql.readwriter: -DataFrameWriter -DataFrameWriterV2 .sql.streaming.readwriter:
  -DataStreamWriter .sql.table_arg: -TableArg .sql.types: -Row -StructType .sql.utils:
  -dispatch_df_method .storagelevel: -StorageLevel .util: -is_remote_only
pyspark.sql.datasource -CaseInsensitiveDict DataSource DataSourceArrowWriter
  DataSourceReader DataSourceRegistration DataSourceStreamArrowWriter
  DataSourceStreamReader DataSourceStreamWriter DataSourceWriter EqualNullSafe EqualTo
  Filter GreaterThan GreaterThanOrEqual In InputPartition IsNotNull IsNull LessThan
  LessThanOrEqual Not SimpleDataSourceStreamReader StringContains StringEndsWith
  StringStartsWith WriterCommitMessage
pyspark.sql.functions .errors.exceptions.base: -!PySparkTypeError -!PySparkValueError
  .sql.column: -Column .sql.functions.builtin: abs acos acosh add_months aes_decrypt
  aes_encrypt aggregate any_value -approxCountDistinct approx_count_distinct
  approx_percentile array array_agg array_append array_compact array_contains
  array_distinct array_except array_insert array_intersect array_join array_max
  array_min array_position array_prepend array_remove array_repeat array_size array_sort
  array_union arrays_overlap arrays_zip arrow_udtf asc asc_nulls_first asc_nulls_last
  ascii asin asinh assert_true atan atan2 atanh avg base64 bin bit_and bit_count bit_get
  bit_length bit_or bit_xor bitmap_and_agg bitmap_bit_position bitmap_bucket_number
  bitmap_construct_agg bitmap_count bitmap_or_agg -bitwiseNOT bitwise_not bool_and
  bool_or broadcast bround btrim bucket call_function call_udf cardinality cbrt ceil
  ceiling char char_length character_length -chr coalesce col collate collation
  collect_list collect_set collect_union column concat concat_ws contains conv
  convert_timezone corr cos cosh cot count -countDistinct count_distinct count_if
  count_min_sketch counter_diff covar_pop covar_samp crc32 create_map csc cume_dist
  curdate current_catalog current_database current_date current_path current_schema
  current_time current_timestamp current_timezone current_user date_add date_diff
  date_format date_from_unix_date date_part date_sub date_trunc dateadd datediff
  datepart day dayname dayofmonth dayofweek dayofyear days decode degrees dense_rank
  desc desc_nulls_first desc_nulls_last e element_at elt encode endswith equal_null
  every exists exp explode explode_outer expm1 expr extract factorial filter find_in_set
  first first_value flatten floor forall format_number format_string from_base32
  from_csv from_json from_unixtime from_utc_timestamp from_xml get get_json_object
  getbit greatest grouping grouping_id hash hex histogram_numeric hll_sketch_agg
  hll_sketch_estimate hll_union hll_union_agg hmac hour hours hypot ifnull ilike initcap
  inline inline_outer input_file_block_length input_file_block_start input_file_name
  instr is_valid_utf8 is_valid_variant is_variant_null isnan isnotnull isnull
  jaro_winkler_similarity java_method json_array_length json_object_keys json_tuple
  kll_merge_agg_bigint kll_merge_agg_double kll_merge_agg_float kll_sketch_agg_bigint
  kll_sketch_agg_double kll_sketch_agg_float kll_sketch_get_n_bigint
  kll_sketch_get_n_double kll_sketch_get_n_float kll_sketch_get_quantile_bigint
  kll_sketch_get_quantile_double kll_sketch_get_quantile_float
  kll_sketch_get_rank_bigint kll_sketch_get_rank_double kll_sketch_get_rank_float
  kll_sketch_merge_bigint kll_sketch_merge_double kll_sketch_merge_float
  kll_sketch_to_string_bigint kll_sketch_to_string_double kll_sketch_to_string_float
  kurtosis lag last last_day last_value lcase lead least left length levenshtein like
  listagg listagg_distinct lit ln localtimestamp locate log log10 log1p log2 lower lpad
  ltrim make_date make_dt_interval make_interval make_time make_timestamp
  make_timestamp_ltz make_timestamp_ntz make_valid_utf8 make_ym_interval map_concat
  map_contains_key map_entries map_filter map_from_arrays map_from_entries map_keys
  map_values map_zip_with mask max max_by md5 mean median min min_by minute mode
  monotonically_increasing_id month monthname months months_between named_struct nanvl
  negate negative next_day now nth_value ntile nullif nullifzero nvl nvl2 octet_length
  overlay parse_json parse_url percent_rank percentile percentile_approx pi pmod
  posexplode posexplode_outer position positive pow power printf product quarter quote
  radians raise_error rand randn -random randstr rank reduce reflect regexp regexp_count
  regexp_extract regexp_extract_all regexp_instr regexp_like regexp_replace
  regexp_substr regr_avgx regr_avgy regr_count regr_intercept regr_r2 regr_slope
  regr_sxx regr_sxy regr_syy repeat replace reverse right rint rlike round row_number
  rpad rtrim schema_of_csv schema_of_json schema_of_variant schema_of_variant_agg
  schema_of_xml sec second sentences sequence session_user session_window sha sha1 sha2
  -shiftLeft -shiftRight -shiftRightUnsigned shiftleft shiftright shiftrightunsigned
  shuffle sign signum sin sinh size skewness slice some sort_array soundex
  spark_partition_id split split_part sqrt st_asbinary st_geogfromwkb st_geomfromwkb
  st_setsrid st_srid stack startswith std stddev stddev_pop stddev_samp str_to_map
  string_agg string_agg_distinct struct substr substring substring_index sum
  -sumDistinct sum_distinct tan tanh theta_difference theta_intersection
  theta_intersection_agg theta_sketch_agg theta_sketch_estimate theta_union
  theta_union_agg time_bucket time_diff time_from_micros time_from_millis
  time_from_seconds time_to_micros time_to_millis time_to_seconds time_trunc
  timestamp_add timestamp_diff timestamp_micros timestamp_millis timestamp_nanos
  timestamp_seconds -toDegrees -toRadians to_base32 to_binary to_char to_csv to_date
  to_json to_number to_time to_timestamp to_timestamp_ltz to_timestamp_ntz
  to_unix_timestamp to_utc_timestamp to_varchar to_variant_object to_xml transform
  transform_keys transform_values translate trim trunc try_add try_aes_decrypt try_avg
  try_divide try_element_at try_make_interval try_make_timestamp try_make_timestamp_ltz
  try_make_timestamp_ntz try_mod try_multiply try_parse_json try_parse_url try_reflect
  try_subtract try_sum try_to_binary try_to_date try_to_number try_to_time
  try_to_timestamp try_url_decode try_validate_utf8 try_variant_array_append
  try_variant_get try_variant_insert try_variant_set tuple_difference_double
  tuple_difference_integer tuple_difference_theta_double tuple_difference_theta_integer
  tuple_intersection_agg_double tuple_intersection_agg_integer tuple_intersection_double
  tuple_intersection_integer tuple_intersection_theta_double
  tuple_intersection_theta_integer tuple_sketch_agg_double tuple_sketch_agg_integer
  tuple_sketch_estimate_double tuple_sketch_estimate_integer tuple_sketch_summary_double
  tuple_sketch_summary_integer tuple_sketch_theta_double tuple_sketch_theta_integer
  tuple_union_agg_double tuple_union_agg_integer tuple_union_double tuple_union_integer
  tuple_union_theta_double tuple_union_theta_integer typeof ucase udf udtf unbase64
  unhex uniform unix_date unix_micros unix_millis unix_nanos unix_seconds unix_timestamp
  unwrap_udt upper url_decode url_encode user -uuid validate_utf8 var_pop var_samp
  variance variant_array_append variant_delete variant_get variant_insert variant_set
  variant_strip_nulls vector_avg vector_cosine_similarity vector_inner_product
  vector_l2_distance vector_norm vector_normalize vector_sum version weekday weekofyear
  when width_bucket window window_time xpath xpath_boolean xpath_double xpath_float
  xpath_int xpath_long xpath_number xpath_short xpath_string xxhash64 year years
  zeroifnull zip_with .sql.pandas.functions: ArrowUDFType PandasUDFType arrow_udf
  pandas_udf .sql.types: -ArrayType -ByteType -DataType -MapType -NumericType
  -StringType -StructType .sql.udf: UserDefinedFunction .sql.udtf: AnalyzeArgument
  AnalyzeResult OrderingColumn PartitioningColumn SelectedColumn
  !SkipRestOfInputTableException UserDefinedTableFunction
pyspark.sql.functions.builtin abs acos acosh add_months aes_decrypt aes_encrypt
  aggregate any_value approxCountDistinct approx_count_distinct approx_percentile array
  array_agg array_append array_compact array_contains array_distinct array_except
  array_insert array_intersect array_join array_max array_min array_position
  array_prepend array_remove array_repeat array_size array_sort array_union
  arrays_overlap arrays_zip arrow_udtf asc asc_nulls_first asc_nulls_last ascii asin
  asinh assert_true atan atan2 atanh avg base64 bin bit_and bit_count bit_get bit_length
  bit_or bit_xor bitmap_and_agg bitmap_bit_position bitmap_bucket_number
  bitmap_construct_agg bitmap_count bitmap_or_agg bitwiseNOT bitwise_not bool_and
  bool_or broadcast bround btrim bucket call_function call_udf cardinality cbrt ceil
  ceiling char char_length character_length chr coalesce col collate collation
  collect_list collect_set collect_union column concat concat_ws contains conv
  convert_timezone corr cos cosh cot count countDistinct count_distinct count_if
  count_min_sketch counter_diff covar_pop covar_samp crc32 create_map csc cume_dist
  curdate current_catalog current_database current_date current_path current_schema
  current_time current_timestamp current_timezone current_user date_add date_diff
  date_format date_from_unix_date date_part date_sub date_trunc dateadd datediff
  datepart day dayname dayofmonth dayofweek dayofyear days decode degrees dense_rank
  desc desc_nulls_first desc_nulls_last e element_at elt encode endswith equal_null
  every exists exp explode explode_outer expm1 expr extract factorial filter find_in_set
  first first_value flatten floor forall format_number format_string from_base32
  from_csv from_json from_unixtime from_utc_timestamp from_xml get get_json_object
  getbit greatest grouping grouping_id hash hex histogram_numeric hll_sketch_agg
  hll_sketch_estimate hll_union hll_union_agg hmac hour hours hypot ifnull ilike initcap
  inline inline_outer input_file_block_length input_file_block_start input_file_name
  instr is_valid_utf8 is_valid_variant is_variant_null isnan isnotnull isnull
  jaro_winkler_similarity java_method json_array_length json_object_keys json_tuple
  kll_merge_agg_bigint kll_merge_agg_double kll_merge_agg_float kll_sketch_agg_bigint
  kll_sketch_agg_double kll_sketch_agg_float kll_sketch_get_n_bigint
  kll_sketch_get_n_double kll_sketch_get_n_float kll_sketch_get_quantile_bigint
  kll_sketch_get_quantile_double kll_sketch_get_quantile_float
  kll_sketch_get_rank_bigint kll_sketch_get_rank_double kll_sketch_get_rank_float
  kll_sketch_merge_bigint kll_sketch_merge_double kll_sketch_merge_float
  kll_sketch_to_string_bigint kll_sketch_to_string_double kll_sketch_to_string_float
  kurtosis lag last last_day last_value lcase lead least left length levenshtein like
  listagg listagg_distinct lit ln localtimestamp locate log log10 log1p log2 lower lpad
  ltrim make_date make_dt_interval make_interval make_time make_timestamp
  make_timestamp_ltz make_timestamp_ntz make_valid_utf8 make_ym_interval map_concat
  map_contains_key map_entries map_filter map_from_arrays map_from_entries map_keys
  map_values map_zip_with mask max max_by md5 mean median min min_by minute mode
  monotonically_increasing_id month monthname months months_between named_struct nanvl
  negate negative next_day now nth_value ntile nullif nullifzero nvl nvl2 octet_length
  overlay parse_json parse_url percent_rank percentile percentile_approx pi pmod
  posexplode posexplode_outer position positive pow power printf product quarter quote
  radians raise_error rand randn random randstr rank reduce reflect regexp regexp_count
  regexp_extract regexp_extract_all regexp_instr regexp_like regexp_replace
  regexp_substr regr_avgx regr_avgy regr_count regr_intercept regr_r2 regr_slope
  regr_sxx regr_sxy regr_syy repeat replace reverse right rint rlike round row_number
  rpad rtrim schema_of_csv schema_of_json schema_of_variant schema_of_variant_agg
  schema_of_xml sec second sentences sequence session_user session_window sha sha1 sha2
  shiftLeft shiftRight shiftRightUnsigned shiftleft shiftright shiftrightunsigned
  shuffle sign signum sin sinh size skewness slice some sort_array soundex
  spark_partition_id split split_part sqrt st_asbinary st_geogfromwkb st_geomfromwkb
  st_setsrid st_srid stack startswith std stddev stddev_pop stddev_samp str_to_map
  string_agg string_agg_distinct struct substr substring substring_index sum sumDistinct
  sum_distinct tan tanh theta_difference theta_intersection theta_intersection_agg
  theta_sketch_agg theta_sketch_estimate theta_union theta_union_agg time_bucket
  time_diff time_from_micros time_from_millis time_from_seconds time_to_micros
  time_to_millis time_to_seconds time_trunc timestamp_add timestamp_diff
  timestamp_micros timestamp_millis timestamp_nanos timestamp_seconds toDegrees
  toRadians to_base32 to_binary to_char to_csv to_date to_json to_number to_time
  to_timestamp to_timestamp_ltz to_timestamp_ntz to_unix_timestamp to_utc_timestamp
  to_varchar to_variant_object to_xml transform transform_keys transform_values
  translate trim trunc try_add try_aes_decrypt try_avg try_divide try_element_at
  try_make_interval try_make_timestamp try_make_timestamp_ltz try_make_timestamp_ntz
  try_mod try_multiply try_parse_json try_parse_url try_reflect try_subtract try_sum
  try_to_binary try_to_date try_to_number try_to_time try_to_timestamp try_url_decode
  try_validate_utf8 try_variant_array_append try_variant_get try_variant_insert
  try_variant_set tuple_difference_double tuple_difference_integer
  tuple_difference_theta_double tuple_difference_theta_integer
  tuple_intersection_agg_double tuple_intersection_agg_integer tuple_intersection_double
  tuple_intersection_integer tuple_intersection_theta_double
  tuple_intersection_theta_integer tuple_sketch_agg_double tuple_sketch_agg_integer
  tuple_sketch_estimate_double tuple_sketch_estimate_integer tuple_sketch_summary_double
  tuple_sketch_summary_integer tuple_sketch_theta_double tuple_sketch_theta_integer
  tuple_union_agg_double tuple_union_agg_integer tuple_union_double tuple_union_integer
  tuple_union_theta_double tuple_union_theta_integer typeof ucase udf udtf unbase64
  unhex uniform unix_date unix_micros unix_millis unix_nanos unix_seconds unix_timestamp
  unwrap_udt upper url_decode url_encode user uuid validate_utf8 var_pop var_samp
  variance variant_array_append variant_delete variant_get variant_insert variant_set
  variant_strip_nulls vector_avg vector_cosine_similarity vector_inner_product
  vector_l2_distance vector_norm vector_normalize vector_sum version weekday weekofyear
  when width_bucket window window_time xpath xpath_boolean xpath_double xpath_float
  xpath_int xpath_long xpath_number xpath_short xpath_string xxhash64 year years
  zeroifnull zip_with
pyspark.sql.functions.partitioning bucket days hours months years
pyspark.sql.geo_utils CartesianSpatialReferenceSystemMapper
  GeographicSpatialReferenceSystemMapper SpatialReferenceSystemCache
  SpatialReferenceSystemInformation
pyspark.sql.group GroupedData -df_varargs_api -dfapi .sql.column: -Column
  .sql.dataframe: -DataFrame .sql.pandas.group_ops: -PandasGroupedOpsMixin .sql.session:
  -SparkSession
pyspark.sql.interchange SparkArrowCStreamer
pyspark.sql.internal InternalFunction
pyspark.sql.merge MergeIntoWriter
pyspark.sql.metrics CollectedMetrics ExecutionInfo MetricValue ObservedMetrics
  PlanMetrics
pyspark.sql.observation Observation
pyspark.sql.pandas
pyspark.sql.pandas.conversion PandasConversionMixin SparkConversionMixin
  create_arrow_array_from_pandas create_arrow_table_from_pandas
pyspark.sql.pandas.functions ArrowUDFType PandasUDFType arrow_udf pandas_udf
  vectorized_udf
pyspark.sql.pandas.group_ops PandasCogroupedOps PandasGroupedOpsMixin
pyspark.sql.pandas.map_ops PandasMapOpsMixin
pyspark.sql.pandas.serializers ArrowCollectSerializer ArrowStreamCoGroupSerializer
  ArrowStreamGroupSerializer ArrowStreamSerializer SpecialLengths
pyspark.sql.pandas.typehints check_iterator_annotation check_tuple_annotation
  check_union_annotation infer_arrow_eval_type infer_eval_type infer_eval_type_for_udf
  infer_group_arrow_eval_type infer_group_arrow_eval_type_from_func
  infer_group_pandas_eval_type infer_group_pandas_eval_type_from_func
  infer_pandas_eval_type
pyspark.sql.pandas.types convert_pandas_using_numpy_type from_arrow_metadata
  from_arrow_schema from_arrow_type is_geography is_geometry is_variant =metadata_key
  to_arrow_metadata to_arrow_schema to_arrow_type
pyspark.sql.pandas.utils require_minimum_numpy_version require_minimum_pandas_version
  require_minimum_pyarrow_version
pyspark.sql.plot SF .errors.exceptions.base: !PySparkValueError .sql.column: Column
  .sql.pandas.utils: require_minimum_pandas_version .sql.plot.core: * .sql.utils:
  NumpyHelper require_minimum_plotly_version
pyspark.sql.plot.core PySparkBoxPlotBase PySparkHistogramPlotBase PySparkKdePlotBase
  PySparkPlotAccessor PySparkSampledPlotBase PySparkTopNPlotBase
pyspark.sql.profiler AccumulatorProfilerCollector Profile =ProfileResultsParam
  =ProfileResultsParamV2 ProfilerCollector WorkerMemoryProfiler WorkerPerfProfiler
pyspark.sql.protobuf
pyspark.sql.protobuf.functions from_protobuf to_protobuf
pyspark.sql.readwriter DataFrameReader DataFrameWriter DataFrameWriterV2 -OptionUtils
pyspark.sql.session SparkSession -classproperty .conf: -SparkConf
  .errors.exceptions.base: -!PySparkRuntimeError -!PySparkTypeError -!PySparkValueError
  .errors.exceptions.captured: -install_exception_handler .sql.conf: -RuntimeConfig
  .sql.dataframe: -DataFrame .sql.functions.builtin: -lit .sql.pandas.conversion:
  -SparkConversionMixin .sql.profiler: -AccumulatorProfilerCollector -Profile
  .sql.readwriter: -DataFrameReader .sql.sql_formatter: -SQLStringFormatter
  .sql.streaming.readwriter: -DataStreamReader .sql.types: -AtomicType -DataType
  -StructType -VariantVal .sql.utils: -remote_only -to_str
  -try_remote_session_classmethod .util: -default_api_mode -is_remote_only
pyspark.sql.sql_formatter SQLStringFormatter
pyspark.sql.streaming .errors.exceptions.base: !StreamingQueryException
  .sql.streaming.listener: StreamingQueryListener .sql.streaming.query: StreamingQuery
  StreamingQueryManager .sql.streaming.readwriter: DataStreamReader DataStreamWriter
  .sql.streaming.stateful_processor: StatefulProcessor StatefulProcessorHandle
  .sql.streaming.tws_tester: TwsTester
pyspark.sql.streaming.datasource ReadAllAvailable ReadLimit ReadMaxBytes ReadMaxFiles
  ReadMaxRows ReadMinRows SupportsTriggerAvailableNow
pyspark.sql.streaming.listener -JStreamingQueryListener -QueryIdleEvent
  -QueryProgressEvent -QueryStartedEvent -QueryTerminatedEvent -SinkProgress
  -SourceProgress -StateOperatorProgress StreamingQueryListener -StreamingQueryProgress
pyspark.sql.streaming.query -StreamingCheckpointManager StreamingQuery
  StreamingQueryManager
pyspark.sql.streaming.readwriter DataStreamReader DataStreamWriter
pyspark.sql.streaming.state GroupState GroupStateTimeout
pyspark.sql.streaming.stateful_processor -ExpiredTimerInfo -ListState -MapState
  StatefulProcessor StatefulProcessorHandle -TimerValues -ValueState
pyspark.sql.streaming.stateful_processor_util TransformWithStateInPandasFuncMode
  TransformWithStateInPandasUdfUtils
pyspark.sql.streaming.tws_tester TwsTester
pyspark.sql.table_arg TableArg
pyspark.sql.transpile AbstractTranspiler CatalystTranspiler
pyspark.sql.tvf TableValuedFunction
pyspark.sql.tvf_argument TableValuedFunctionArgument
pyspark.sql.types -AnsiIntervalType -AnyTimeType ArrayType -AtomicType BinaryType
  BooleanType ByteType CalendarIntervalType CharType DataType -DataTypeSingleton
  -DateConverter DateType -DatetimeConverter -DatetimeNTZConverter -DatetimeType
  DayTimeIntervalType -DayTimeIntervalTypeConverter DecimalType DoubleType FloatType
  -FractionalType Geography GeographyType Geometry GeometryType IntegerType
  -IntegralType LongType MapType NullType -NumericType -NumpyArrayConverter
  -NumpyScalarConverter Row ShortType -SpatialType StringType StructField StructType
  -TimeConverter TimeType TimestampNTZType TimestampType -UserDefinedType VarcharType
  VariantType VariantVal YearMonthIntervalType
pyspark.sql.udf UDFRegistration -UserDefinedFunction .errors.exceptions.base:
  -!PySparkNotImplementedError -!PySparkRuntimeError -!PySparkTypeError .sql.column:
  -Column .sql.pandas.types: -to_arrow_type .sql.pandas.utils:
  -require_minimum_pandas_version -require_minimum_pyarrow_version .sql.types: -DataType
  -StringType -StructType .sql.utils: -get_active_spark_context .util: -PythonEvalType
pyspark.sql.udtf AnalyzeArgument AnalyzeResult OrderingColumn PartitioningColumn
  SelectedColumn !SkipRestOfInputTableException UDTFRegistration
  -UserDefinedTableFunction .errors.exceptions.base: -!PySparkAttributeError
  -!PySparkImportError -!PySparkPicklingError -!PySparkTypeError .sql.pandas.utils:
  -require_minimum_pandas_version -require_minimum_pyarrow_version .sql.types: -DataType
  -StructType .util: -PythonEvalType
pyspark.sql.utils ForeachBatchFunction NumpyHelper StringConcat dispatch_col_method
  dispatch_df_method dispatch_table_arg_method dispatch_window_method enum_to_value
  escape_meta_characters get_active_spark_context get_lit_sql_str is_remote
  is_timestamp_ntz_preferred pyspark_column_op remote_only
  require_minimum_plotly_version require_test_compiled to_java_array to_scala_map to_str
  try_partitioning_remote_functions try_remote_avro_functions try_remote_functions
  try_remote_protobuf_functions try_remote_session_classmethod .errors.exceptions.base:
  !AnalysisException !IllegalArgumentException !ParseException !PySparkImportError
  !PySparkNotImplementedError !PySparkRuntimeError !PythonException
  !QueryExecutionException !SparkUpgradeException !StreamingQueryException
  !UnknownException .errors.exceptions.captured: !CapturedException .util:
  is_remote_only
pyspark.sql.variant_utils FieldEntry VariantBuilder VariantUtils
pyspark.sql.window Window WindowSpec .sql.utils: -dispatch_window_method
pyspark.statcounter StatCounter
pyspark.status .core.status: *
pyspark.storagelevel StorageLevel
pyspark.streaming .streaming.context: StreamingContext .streaming.dstream: DStream
  .streaming.listener: StreamingListener
pyspark.streaming.context StreamingContext
pyspark.streaming.dstream DStream -TransformedDStream
pyspark.streaming.kinesis InitialPositionInStream KinesisUtils MetricsLevel utf8_decoder
pyspark.streaming.listener StreamingListener
pyspark.streaming.util TransformFunction TransformFunctionSerializer rddToFileName
pyspark.taskcontext =ALL_GATHER_FUNCTION =BARRIER_FUNCTION BarrierTaskContext
  BarrierTaskInfo TaskContext
pyspark.testing main .testing.utils: assertDataFrameEqual assertSchemaEqual
pyspark.testing.pandasutils ComparisonTestBase PandasOnSparkTestCase
  PandasOnSparkTestUtils TestUtils assert_produces_warning compare_both
pyspark.testing.utils -ByteArrayOutput -PySparkBaseTestCase -PySparkErrorTestUtils
  -PySparkTestCase -QuietTest -ReusedPySparkTestCase -=ansi_mode_not_supported_message
  assertDataFrameEqual assertSchemaEqual -=connect_requirement_message
  -=deepspeed_requirement_message -eventually -=flameprof_requirement_message
  -=googleapis_common_protos_requirement_message -=graphviz_requirement_message
  -=grpc_requirement_message -=grpc_status_requirement_message -=have_deepspeed
  -=have_flameprof -=have_googleapis_common_protos -=have_graphviz -=have_grpc
  -=have_grpc_status -=have_jinja2 -=have_kafka -=have_matplotlib -=have_numpy
  -=have_openpyxl -have_package -=have_pandas -=have_plotly -=have_pyarrow -=have_scipy
  -=have_sklearn -=have_tabulate -=have_testcontainers -=have_torch -=have_torcheval
  -=have_yaml -=have_zstandard -=is_ansi_mode_test -=jinja2_requirement_message
  -=kafka_requirement_message -=matplotlib_requirement_message
  -=numpy_requirement_message -=openpyxl_requirement_message
  -=pandas_requirement_message -=plotly_requirement_message
  -=pyarrow_requirement_message -read_int -=scipy_requirement_message
  -=should_test_connect -=sklearn_requirement_message -=tabulate_requirement_message
  -=testcontainers_requirement_message -timeout -=torch_requirement_message
  -=torcheval_requirement_message -write_int -=yaml_requirement_message
  -=zstandard_requirement_message
pyspark.threaddump build_parser main
pyspark.traceback_utils CallSite SCCallSiteSync first_spark_call
pyspark.util -InheritableThread -=JVM_BYTE_MAX -=JVM_BYTE_MIN -=JVM_INT_MAX
  -=JVM_INT_MIN -=JVM_LONG_MAX -=JVM_LONG_MIN -=JVM_SHORT_MAX -=JVM_SHORT_MIN
  -PythonEvalType -VersionUtils -default_api_mode -disable_gc -enable_faulthandler
  -fail_on_stopiteration -handle_worker_exception -inheritable_thread_target
  -is_remote_only -local_connect_and_auth -print_exec -spark_connect_mode
  -start_faulthandler_periodic_traceback -try_simplify_traceback -walk_tb
  -with_faulthandler
pyspark.version
"""
